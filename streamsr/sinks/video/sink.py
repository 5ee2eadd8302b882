"""Encodes frames and muxes them with the source's other streams, for a file or a pipe."""

import io
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import av

from streamsr.errors import StreamSRError, UsageError
from streamsr.media.audio import AudioReader
from streamsr.settings import Encoding
from streamsr.sinks.sink import Delivery
from streamsr.sinks.unfinished import writing
from streamsr.sinks.video.containers import Container
from streamsr.sinks.video.encoder import VideoEncoder
from streamsr.sinks.video.live_audio import LiveAudioTrack
from streamsr.sinks.video.muxer import Muxer
from streamsr.sinks.video.pipe_writer import PipeWriter

if TYPE_CHECKING:
    from streamsr.media.passthrough import PassthroughInput
    from streamsr.media.source_info import SourceInfo


class VideoSink:
    """`open_target` is called once all else is checked, and tells the stack how to undo its work."""

    def __init__(
        self,
        name: Path | str,
        open_target: Callable[[ExitStack], Path | PipeWriter],
        kind: Container,
        codec: av.Codec,
        info: "SourceInfo",
        size: tuple[int, int],
        encoding: Encoding,
        *,
        carry: "PassthroughInput | None",
        open_audio: Callable[[], AudioReader | None],
        recording: bool,
    ) -> None:
        self.kept: Path | None = None
        self._name, self._recording = name, recording
        check_encoding(kind, codec, info, size, encoding)
        self._has_begun = self._has_failed = False
        with writing(name), ExitStack() as undo:
            self._passthrough = passthrough = carry.open_streams() if carry else None
            if passthrough:
                undo.callback(passthrough.close)
            self._start: Fraction | None = passthrough.start if passthrough else None
            self._end: Fraction | None = passthrough.end if passthrough else None
            self._muxer = Muxer(open_target(undo), kind, recording=recording)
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
        with writing(self._name):
            if not self._has_begun:
                self.begin(frame, delivery.original)
            # A recording may play its file again and again, past the selected end.
            self.put(self._encoder.encode(frame, self._start, None if self._recording else self._end))

    def begin(
        self, sample: av.VideoFrame, original: av.VideoFrame, continuing: str | None = None
    ) -> VideoEncoder:
        """Open the encoder, as the first `write` otherwise does."""
        self._encoder.open(sample, original, continuing=continuing)
        self._has_begun = True
        return self._encoder

    def put(self, packets: Iterable[av.Packet]) -> None:
        self._has_failed = True
        with writing(self._name):
            for packet in packets:
                self._muxer.write(packet)
        self._has_failed = False

    @property
    def size(self) -> tuple[int, int] | None:
        return self._encoder.size if self._has_begun else None

    def _finish(self, *, whole: bool) -> None:
        with ExitStack() as closing:
            if self._passthrough:
                closing.callback(self._passthrough.close)
            if self._audio:
                closing.callback(self._audio.close)
            closing.callback(self._muxer.close, whole=whole)
            for packet in self._encoder.flush() if self._has_begun else ():
                self._muxer.write(packet)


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
