"""Reads a file from the beginning of one segment, and notes where each segment ends."""

import zlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import chain, islice

import av

from streamsr.jobs.segments import Seam, Segment
from streamsr.media.planes import planes_of
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.sources.source import SeekableSource, frame_time


class SegmentSource:
    """Reads a range of a file's segments, and the frames around them that the method depends on.

    Segment n holds the frames from n·`seconds` after the start, and may be empty. It covers the segments
    from `first` to just before `until`, or else all that come after `done`. The frames around them
    go to `stage` directly.
    """

    def __init__(
        self,
        source: SeekableSource,
        seconds: int,
        stage: UpscaleStage,
        *,
        done: Sequence[Segment] = (),
        first: int = 0,
        until: int | None = None,
    ) -> None:
        self.info, self.start, self.end = source.info, source.start, source.end
        self.passthrough, self.dropped = source.passthrough, 0
        self.seams: dict[int, Seam] = {}  # Each is here before the next segment's first frame is yielded.
        self._source, self._seconds, self._stage = source, seconds, stage
        self._first, self._until = done[-1].index + 1 if done else first, until
        self._expected = done[-1].seam.last if done else None
        self._damaged = sum(segment.seam.damaged for segment in done)
        self._sees_all = not first and until is None
        self._is_interrupted = False

    def index_of(self, frame: av.VideoFrame) -> int:
        return max(0, (frame_time(frame) - self._source.start) // self._seconds)

    def frames(self) -> Iterator[av.VideoFrame]:
        previous, frames = (
            self._arrive() if self._first else (None, self._source.frames(warn_of_damage=False))
        )
        self._follows = None if previous is None else _signature(previous)
        self._counted = self._source.damaged if self._first else 0
        current = None
        for frame in frames:
            index = self.index_of(frame)
            if current is not None and previous is not None and index != current:
                self._end(current, previous, is_final=False)
            if self._until is not None and index >= self._until:
                self._stage.follow_with(list(islice(chain([frame], frames), self._stage.lookahead)))
                return
            current, previous = index, frame
            yield frame
        if current is not None and previous is not None:
            self._end(current, previous, is_final=True)
        if self._sees_all and not self._is_interrupted:
            self._source.report_damage(self._damaged)

    def open_audio(self) -> None:
        """A job is never live."""

    def interrupt(self) -> None:
        self._is_interrupted = True

    def close(self) -> None:
        self._source.close()

    def _end(self, index: int, frame: av.VideoFrame, *, is_final: bool) -> None:
        last, damaged = _signature(frame), max(0, self._source.damaged - self._counted)
        self.seams[index] = Seam(self._follows, last, is_final, damaged)
        self._follows, self._counted, self._damaged = last, self._counted + damaged, self._damaged + damaged

    def _arrive(self) -> tuple[av.VideoFrame | None, Iterator[av.VideoFrame]]:
        """Run the warm-up. Return its last frame, and the frames after it."""
        source, expected = self._source, self._expected
        seam = Fraction(expected.split()[0]) if expected else source.start + self._first * self._seconds
        history = max(self._stage.history, 1)  # The seam is known by the frame before it.
        reach = (history + 1) / self.info.rate
        while True:
            times: deque[Fraction] = deque(maxlen=history)
            last, rest = self._approach(seam - reach, lambda frame: times.append(frame_time(frame)))  # noqa: B023
            is_exact = expected is None or (last is not None and _signature(last) == expected)
            if self._is_interrupted or (rest is None and is_exact):
                return last, iter(())
            if len(times) == history or seam - reach <= source.start:
                break
            reach *= 4  # Frames are sparser here than the nominal rate says.
        warm_up = times[0] if times and is_exact else seam - reach

        def prime(frame: av.VideoFrame) -> None:
            if frame_time(frame) >= warm_up:
                self._stage.prime(frame)

        # If seeking has led to another frame than the one stored, only decoding from the start will do.
        last, rest = self._approach(seam - reach if is_exact else source.start, prime)
        return last, rest or iter(())

    def _approach(
        self, time: Fraction, visit: Callable[[av.VideoFrame], object]
    ) -> tuple[av.VideoFrame | None, Iterator[av.VideoFrame] | None]:
        """Visit the frames from `time` up to the first segment. Return the last, and the rest if any."""
        self._source.seek(time)
        last, frames = None, self._source.frames(warn_of_damage=False)
        for frame in frames:
            if self._is_interrupted:
                break
            if self.index_of(frame) >= self._first:
                return last, chain([frame], frames)
            visit(frame)
            last = frame
        return last, None


def _signature(frame: av.VideoFrame) -> str:
    """Its time in seconds, as a fraction, and a checksum of its luma."""
    return f"{frame_time(frame)} {zlib.crc32(planes_of(frame)[0].tobytes()):08x}"
