"""A camera or a network stream as a source."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import av

from streamsr.errors import InputError
from streamsr.media.audio import AudioReader
from streamsr.settings import Selection
from streamsr.sources.live.connection import Connection, Reconnect, interruptibly
from streamsr.sources.live.decoder import LiveDecoder
from streamsr.sources.normalize import Normalizer
from streamsr.sources.scan.survey import Samples


class LiveSource:
    """Takes over the connection, and returns once its first frame has come.

    After `timeout` seconds without a frame, or any other loss, `reconnect` decides how it continues.
    `rate` is the frame rate, if that is known better than the stream tells it.
    """

    dropped = 0
    passthrough = None

    def __init__(
        self,
        connection: Connection,
        *,
        name: str,
        selection: Selection,
        timeout: float | None,
        reconnect: Reconnect,
        rate: Fraction | None = None,
    ) -> None:
        self._decoder = LiveDecoder(
            name=name, stream=selection.stream, timeout=timeout, reconnect=reconnect, rate=rate
        )
        self._decoded = decoded = self._decoder.decode(connection)
        try:
            first = interruptibly(lambda: next(decoded, None))
        except BaseException:
            self._decoder.interrupt()
            raise
        if first is None:
            raise InputError(f"{name} ended before its first frame.")
        try:
            normalizer = Normalizer(
                first.frame,
                name=name,
                selection=selection,
                stream=first.stream,
                rate=first.rate,
                samples=Samples(),
            )
        except BaseException:
            decoded.close()
            raise
        self.info = replace(normalizer.info, live=True)
        self._frames = normalizer.normalize(item.frame for item in chain([first], decoded))

    def open_audio(self) -> AudioReader | None:
        return self._decoder.audio.open_reader()

    def frames(self) -> Iterator[av.VideoFrame]:
        return self._frames

    def interrupt(self) -> None:
        self._decoder.interrupt()

    def close(self) -> None:
        self._decoded.close()
