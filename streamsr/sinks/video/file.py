"""A video file."""

import io
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Self

import av

from streamsr.atomic import give_final_name
from streamsr.errors import StreamSRError, UsageError
from streamsr.media.audio import AudioReader
from streamsr.media.pyav import open_input
from streamsr.settings import Encoding
from streamsr.sinks.sink import Delivery
from streamsr.sinks.unfinished import claim_unfinished, writing
from streamsr.sinks.video.codecs import find_encoder
from streamsr.sinks.video.containers import Container, container_for
from streamsr.sinks.video.encoder import VideoEncoder
from streamsr.sinks.video.live_audio import LiveAudioTrack
from streamsr.sinks.video.muxer import Muxer

if TYPE_CHECKING:
    from streamsr.media.passthrough import PassthroughInput
    from streamsr.media.source_info import SourceInfo


class VideoFileSink:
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
        self.kept: Path | None = None
        self._path, self._overwrite, self._recording = path, overwrite, recording
        kind = container_for(path)
        codec = choose_codec(kind, encoding, info, carry.bits if carry else 8)
        check_encoding(kind, codec, info, size, encoding)
        self._has_begun = self._has_failed = False
        with writing(path), ExitStack() as undo:
            self._passthrough = passthrough = carry.open_streams() if carry else None
            if passthrough:
                undo.callback(passthrough.close)
            self._start: Fraction | None = passthrough.start if passthrough else None
            self._end: Fraction | None = passthrough.end if passthrough else None
            self._unfinished = claim_unfinished(path, unfinished)
            undo.callback(self._unfinished.unlink)
            self._muxer = Muxer(self._unfinished, kind, recording=recording)
            self._encoder = VideoEncoder(
                self._muxer.container, codec, info, size, encoding, recording=recording
            )
            self._muxer.begin(self._encoder.stream, passthrough, self._encoder.pixel_aspect)
            self._audio: LiveAudioTrack | None = None
            if carry is None and (reader := open_audio()):
                undo.callback(reader.close)
                self._audio = LiveAudioTrack(self._muxer.container, reader, kind.audio)
                self._muxer.add_live_audio(self._audio)
            undo.pop_all()

    def write(self, delivery: Delivery) -> None:
        frame = delivery.frame
        if self._start is None:
            self._start = (frame.pts or 0) * Fraction(frame.time_base or 0)
            if self._audio:
                self._audio.start = self._start + delivery.origin
        self._has_failed = True
        with writing(self._path):
            if not self._has_begun:
                self.begin(frame, delivery.original)
            # A recording may play its file again and again, past the selected end.
            self.put(self._encoder.encode(frame, self._start, None if self._recording else self._end))

    def as_packet_sink(self) -> Self:
        return self

    def as_truncatable(self) -> None:
        return None

    def begin(
        self, sample: av.VideoFrame, original: av.VideoFrame, continuing: str | None = None
    ) -> VideoEncoder:
        """Open the encoder, as the first `write` otherwise does."""
        self._encoder.open(sample, original, continuing=continuing)
        self._has_begun = True
        return self._encoder

    def put(self, packets: Iterable[av.Packet]) -> None:
        self._has_failed = True
        with writing(self._path):
            for packet in packets:
                self._muxer.write(packet)
        self._has_failed = False

    @property
    def size(self) -> tuple[int, int] | None:
        return self._encoder.size if self._has_begun else None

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

    def _finish(self, *, whole: bool) -> None:
        with ExitStack() as closing:
            if self._passthrough:
                closing.callback(self._passthrough.close)
            if self._audio:
                closing.callback(self._audio.close)
            closing.callback(self._muxer.close, whole=whole)
            for packet in self._encoder.flush() if self._has_begun else ():
                self._muxer.write(packet)


def choose_codec(kind: Container, encoding: Encoding, info: "SourceInfo", bits: int) -> av.Codec:
    deep_video = kind.deep_video if bits > 8 and not info.has_alpha else None  # It holds no alpha.
    return find_encoder(encoding.codec or deep_video or kind.video)


def check_encoding(
    kind: Container, codec: av.Codec, info: "SourceInfo", size: tuple[int, int], encoding: Encoding
) -> None:
    """Start a file in memory, so that a wrong codec, size or option fails before any work is done."""
    refusal = f"{kind.title} cannot hold {codec.name} video. Choose another codec, or .mkv."
    # QuickTime has no name for planar raw video.
    is_planar_raw = (kind.format, codec.name) == ("mov", "rawvideo") and "pix_fmt" not in encoding.options
    if is_planar_raw or (kind.only_video and codec.canonical_name not in kind.only_video):
        raise UsageError(refusal)
    try:
        with av.open(io.BytesIO(), "w", format=kind.format) as trial:
            VideoEncoder(trial, codec, info, size, encoding).open(av.VideoFrame(2, 2, "yuv420p"))
            trial.start_encoding()
    except StreamSRError:
        raise
    except (av.FFmpegError, ValueError) as error:
        raise UsageError(refusal) from error


def _plays(path: Path) -> bool:
    with suppress(av.FFmpegError, OSError), open_input(f"file:{path.absolute()}") as file:
        return bool(file.streams.video) and any(packet.size for packet in file.demux(video=0))
    return False
