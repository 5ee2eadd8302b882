"""A video file."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

import av

from streamsr.atomic import give_final_name
from streamsr.errors import StreamSRError
from streamsr.media.audio import AudioReader
from streamsr.media.pyav import open_input
from streamsr.settings import Encoding
from streamsr.sinks.unfinished import claim_unfinished, writing
from streamsr.sinks.video.codecs import find_encoder
from streamsr.sinks.video.containers import Container, container_for
from streamsr.sinks.video.sink import VideoSink

if TYPE_CHECKING:
    from streamsr.media.passthrough import PassthroughInput
    from streamsr.media.source_info import SourceInfo


class VideoFileSink(VideoSink):
    def __init__(
        self,
        path: Path,
        info: "SourceInfo",
        size: tuple[int, int],
        encoding: Encoding,
        *,
        overwrite: bool,
        carry: "PassthroughInput | None",
        open_audio: Callable[[], AudioReader | None],
        recording: bool,
        unfinished: Path | None = None,
    ) -> None:
        self._path, self._overwrite = path, overwrite

        def open_target(undo: ExitStack) -> Path:
            self._unfinished = claim_unfinished(path, unfinished)
            undo.callback(self._unfinished.unlink)
            return self._unfinished

        kind = container_for(path)
        codec = choose_codec(kind, encoding, info, carry.bits if carry else 8)
        super().__init__(
            path,
            open_target,
            kind,
            codec,
            info,
            size,
            encoding,
            carry=carry,
            open_audio=open_audio,
            recording=recording,
        )

    def as_packet_sink(self) -> Self:
        return self

    def as_truncatable(self) -> None:
        return None

    def close(self, complete: bool) -> None:
        complete &= self._has_begun and not self._has_failed
        try:
            with writing(self._path):
                self._finish(whole=complete and not self._recording)
                if complete and not self._recording:
                    self._muxer.audit(keeps_every_frame=not self._encoder.may_skip)
                if complete:
                    give_final_name(self._unfinished, self._path, overwrite=self._overwrite)
                    self.kept = self._path
        except StreamSRError:
            if not self._has_failed:  # Otherwise `write` has reported the cause.
                raise
        finally:
            if self.kept is None and _plays(self._unfinished):
                self.kept = self._unfinished
            elif self.kept is None:
                with suppress(OSError):
                    self._unfinished.unlink()


def choose_codec(kind: Container, encoding: Encoding, info: "SourceInfo", bits: int) -> av.Codec:
    deep_video = kind.deep_video if bits > 8 and not info.has_alpha else None  # It holds no alpha.
    return find_encoder(encoding.codec or deep_video or kind.video)


def _plays(path: Path) -> bool:
    with suppress(av.FFmpegError, OSError), open_input(f"file:{path.absolute()}") as file:
        return bool(file.streams.video) and any(packet.size for packet in file.demux(video=0))
    return False
