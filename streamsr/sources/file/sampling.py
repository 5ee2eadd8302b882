"""Runs of frames from a video, by which its scan and its borders are judged."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain, dropwhile, islice
from typing import cast

import av
from av.container import InputContainer
from av.format import Flags
from av.video.stream import VideoStream

from streamsr.settings import Selection
from streamsr.sources.file.frame_rate import at_rate
from streamsr.sources.file.inputs import Input
from streamsr.sources.file.opening import choose_video
from streamsr.sources.scan.survey import Samples
from streamsr.sources.transparency import is_animation

# Samples begin this many seconds apart, or further if there would be more than the most.
_SPACING, _MOST_SAMPLES = 1.0, 12
# A pipe may be fed in real time, so its run waits for no more frames than this.
_OPENING_FRAMES = 20
# A sample ends after this many packets, even if they give no frames.
_MOST_PACKETS = 400
# Where the clock may break or is missing, only bytes tell how far into the file a place is.
_UNSURE_CLOCK = cast(int, Flags.ts_discont.value) | cast(int, Flags.no_timestamps.value)


def samples_of(
    given: Input, stream: VideoStream | None, opening: "Opening", selection: Selection
) -> Samples | None:
    """None for images and animations, which are never interlaced."""
    if stream is None or is_animation(stream):
        return None
    if not given.can_reopen:
        return Samples(runs=opening.runs)

    def runs() -> Iterator[Iterator[av.VideoFrame]]:
        for run in sample_file(given, selection.stream):
            yield at_rate(run, selection.input_rate) if selection.input_rate else run

    return Samples(runs=runs, span_the_video=True)


def sample_file(
    given: Input, number: int | None, most: int = _MOST_SAMPLES
) -> Iterator[Iterator[av.VideoFrame]]:
    """The opening of a file, and then runs from all over it, which are the same on every call."""
    with given.open() as container:
        stream = choose_video(container, number=number, name=given.name)
        begun: set[int | None] = set()
        yield _decoded(container, stream, begun)
        duration, flags = container.duration or 0, container.format.flags
        by_bytes = bool(flags & _UNSURE_CLOCK and not flags & cast(int, Flags.no_byte_seek.value))
        count = min(round(duration / av.time_base / _SPACING), most)
        if by_bytes and not duration:
            count = most
        for place in range(1, count):
            try:
                if by_bytes:
                    container.seek((container.size or 0) * place // count, unsupported_byte_offset=True)
                else:
                    container.seek((container.start_time or 0) + duration * place // count)
            except (av.FFmpegError, OverflowError):
                return
            yield _decoded(container, stream, begun)


def _decoded(
    container: InputContainer, stream: VideoStream, begun: set[int | None]
) -> Iterator[av.VideoFrame]:
    """From the next key frame, unless a sample has `begun` there. Damage only ends the sample."""
    with suppress(av.FFmpegError, IndexError, OSError):
        packets: Iterator[av.Packet] = islice(container.demux(stream), _MOST_PACKETS)
        if begun:
            packets = dropwhile(lambda packet: not packet.is_keyframe, packets)
        if (first := next(packets, None)) is None or first.pos in begun:
            return
        begun.add(first.pos)
        for packet in chain([first], packets):
            with suppress(av.InvalidDataError):
                for frame in stream.codec_context.decode(packet):
                    frame.time_base = Fraction(stream.time_base or 0) or Fraction(1, av.time_base)
                    yield frame


class Opening:
    """The one sample of a video that can be read only once. Its frames are kept for the run itself."""

    def __init__(self, frames: Iterator[av.VideoFrame]) -> None:
        self._frames, self._kept = frames, list[av.VideoFrame]()

    def runs(self) -> Iterator[Iterator[av.VideoFrame]]:
        yield islice(self._keeping(), _OPENING_FRAMES)

    def frames(self) -> Iterator[av.VideoFrame]:
        while self._kept:
            yield self._kept.pop(0)
        yield from self._frames

    def _keeping(self) -> Iterator[av.VideoFrame]:
        for frame in self._frames:
            self._kept.append(frame)
            yield frame
