"""A file that the preview can pause, wind and step through."""

import threading
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from time import monotonic

import av

from streamsr.sources.source import SeekableSource, frame_time

# Seconds by which two times may differ, and still mean the same frame.
SAME_TIME = 1e-4
# More than can be on their way from here to the preview.
_REMEMBERED_FRAMES = 256


class Player:
    """A source whose frames' clock runs on, wherever in the file they come from.

    The times that its methods take and return are seconds from the start of the selected part.
    """

    dropped = 0
    passthrough = None

    def __init__(self, source: SeekableSource, *, loop: bool) -> None:
        self.info = replace(source.info, frames=None) if loop else source.info
        self._source, self._loop = source, loop
        self._reading, self._changed = threading.Lock(), threading.Condition()
        self._holders: set[object] = set()
        self._is_interrupted = False
        self._position = 0.0  # Of the last frame played.
        self._goal: float | None = None  # Where playing must seek to first.
        self._times: deque[tuple[int | None, float]] = deque(maxlen=_REMEMBERED_FRAMES)

    def frames(self) -> Iterator[av.VideoFrame]:
        frames, end, offset = self._source.frames(), Fraction(0), None
        while True:
            paused = self._wait_while_paused()
            with self._reading:
                with self._changed:
                    goal, self._goal = self._goal, None
                if goal is not None and not self._is_interrupted:
                    self._seek(goal)
                    frames, end, offset = self._source.frames(), end + Fraction(paused), None
                frame = None if self._is_interrupted else next(frames, None)
            if frame is None:
                if self._is_interrupted or not self._loop or goal == 0:
                    return
                self._go_on_from(0.0)
                continue
            assert frame.pts is not None and frame.time_base is not None
            tick, self._position = Fraction(frame.time_base), self._time_in_file(frame)
            offset = round(end / tick) - frame.pts if offset is None else offset
            frame.pts += offset
            end = frame.pts * tick + max(frame.duration * tick or 1 / self.info.rate, tick)
            self._times.append((frame.pts, self._position))
            yield frame

    def time_of(self, played: av.VideoFrame) -> float:
        return dict(self._times.copy()).get(played.pts, self._position)

    def pause(self, holder: object) -> None:
        """Until every holder has resumed."""
        with self._changed:
            self._holders.add(holder)

    def resume(self, holder: object, time: float) -> None:
        with self._changed:
            self._holders.discard(holder)
            self._goal = time
            self._changed.notify_all()

    def find(self, time: float, steps: int) -> float:
        """The time of the frame that lies so many steps from the one on screen at `time`."""
        reach = (max(-steps, 0) + 2) / float(self.info.rate)
        while True:
            times: list[float] = []
            with self.frames_from(time - reach) as frames:
                for later, _ in frames:
                    times.append(later)
                    if len(times) - bisect_right(times, time + SAME_TIME) >= max(steps, 1):
                        break
            on_screen = bisect_right(times, time + SAME_TIME) - 1
            if on_screen + min(steps, 0) >= 0 or reach > time:
                return times[min(max(max(on_screen, 0) + steps, 0), len(times) - 1)] if times else 0.0
            reach *= 4  # Frames are sparser here than the nominal rate says.

    @contextmanager
    def frames_from(self, time: float) -> Iterator[Iterator[tuple[float, av.VideoFrame]]]:
        """Borrow the file, which does not play meanwhile. The frames come with their times."""
        with self._reading:
            self._go_on_from(self._position)
            self._seek(time)
            yield ((self._time_in_file(each), each) for each in self._source.frames(warn_of_damage=False))

    def open_audio(self) -> None:
        """The preview has none."""

    def interrupt(self) -> None:
        self._source.interrupt()
        with self._changed:
            self._is_interrupted = True
            self._changed.notify_all()

    def close(self) -> None:
        self._source.close()

    def _wait_while_paused(self) -> float:
        """Return the seconds that it took."""
        began = monotonic()
        with self._changed:
            self._changed.wait_for(lambda: self._is_interrupted or not self._holders)
        return monotonic() - began

    def _go_on_from(self, time: float) -> None:
        with self._changed:
            self._goal = time if self._goal is None else self._goal

    def _seek(self, time: float) -> None:
        self._source.seek(self._source.start + Fraction(time - SAME_TIME))

    def _time_in_file(self, frame: av.VideoFrame) -> float:
        return max(0.0, float(frame_time(frame) - self._source.start))
