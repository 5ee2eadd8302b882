"""Matroska through a pipe, so that a player gets the audio and subtitles too."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

import av

from streamsr.media.audio import AudioReader
from streamsr.settings import Encoding
from streamsr.sinks.pipe import Pipe
from streamsr.sinks.unfinished import writing
from streamsr.sinks.video.codecs import find_encoder
from streamsr.sinks.video.containers import MATROSKA
from streamsr.sinks.video.pipe_writer import PipeWriter
from streamsr.sinks.video.sink import VideoSink

if TYPE_CHECKING:
    from streamsr.media.passthrough import PassthroughInput
    from streamsr.media.source_info import SourceInfo

# Matroska has a name for these. Other formats go through FFV1, which is lossless but slower.
_RAW_PIXELS = ("yuv420p", "yuv422p")


class VideoPipeSink(VideoSink):
    """The video loses nothing, unless `encoding` asks for that."""

    def __init__(
        self,
        target: str | Path,
        info: "SourceInfo",
        size: tuple[int, int],
        encoding: Encoding,
        *,
        carry: "PassthroughInput | None",
        open_audio: Callable[[], AudioReader | None],
        recording: bool,
    ) -> None:
        is_lossy = encoding.crf is not None or encoding.bitrate or encoding.options.keys() - {"pix_fmt"}
        lossless = "rawvideo" if encoding.options.get("pix_fmt", info.pixels) in _RAW_PIXELS else "ffv1"
        codec = find_encoder(encoding.codec or (MATROSKA.video if is_lossy else lossless))

        def open_target(undo: ExitStack) -> PipeWriter:
            self._pipe = undo.enter_context(closing(Pipe(target)))
            self._writer = PipeWriter(self._pipe)
            return self._writer

        name = "standard output" if target == "-" else target
        super().__init__(
            name,
            open_target,
            MATROSKA,
            codec,
            info,
            size,
            encoding,
            carry=carry,
            open_audio=open_audio,
            recording=recording,
        )

    def put(self, packets: Iterable[av.Packet]) -> None:
        super().put(packets)
        self._writer.check()

    def close(self, complete: bool) -> None:
        with writing(self._name), closing(self._pipe):
            self._finish(whole=complete and not self._recording)
            if not self._has_failed:
                self._writer.check()
