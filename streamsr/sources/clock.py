"""A stream's frame rate, and timestamps that always rise."""

import math
from fractions import Fraction

import av
from av.video.stream import VideoStream

# The frame rate of a source that does not state one.
DEFAULT_RATE = Fraction(25)
# The longest tick, in seconds, that leaves room between two frames for a field or a repeated timestamp.
_COARSEST_TICK = Fraction(1, 10000)
# Seconds. A longer step back is a clock that started again, not a frame out of place.
_RESTART = 1
# After this many equal timestamps the clock counts as stopped, and frames come at the nominal rate.
_STOPPED_AFTER = 3


def nominal_rate(stream: VideoStream | None) -> Fraction:
    if stream is None:
        return DEFAULT_RATE
    guessed, average = Fraction(stream.guessed_rate or 0), Fraction(stream.average_rate or 0)
    # FFmpeg's guess can be the rate of fields, or just the finest step of the timestamps.
    if average and (abs(guessed / average - 2) < 0.01 or guessed > max(60, 1.5 * average)):
        guessed = average
    return next((rate for rate in (guessed, average) if 0.001 < rate < 1000), DEFAULT_RATE)


class Clock:
    """Leaves good timestamps at their time, and places the frames whose own are missing or repeated."""

    def __init__(self, time_base: Fraction | None, rate: Fraction) -> None:
        tick = time_base or 1 / rate
        self.time_base = tick if tick <= _COARSEST_TICK else tick / (2 * math.ceil(tick / _COARSEST_TICK / 2))
        self.period = max(2, round(1 / rate / self.time_base))  # Ticks in a nominal frame.
        self._last: int | None = None
        self._given: int | None = None
        self._expected = self._offset = self._repeats = 0

    def stamp(self, frame: av.VideoFrame) -> None:
        ticks = Fraction(frame.time_base or self.time_base) / self.time_base
        given = None if frame.pts is None else round(frame.pts * ticks)
        duration = round((frame.duration or 0) * ticks)
        self._repeats = self._repeats + 1 if given == self._given else 0
        self._given = given
        frame.pts = self._last = self._place(given)
        frame.duration = duration if duration > 0 else self.period
        frame.time_base = self.time_base
        self._expected = self._last + frame.duration

    def _place(self, given: int | None) -> int:
        if given is None or self._repeats >= _STOPPED_AFTER or abs(given) >= 2**60:
            return self._expected
        pts = given + self._offset
        if self._last is None or pts > self._last:
            return pts
        if (self._last - pts) * self.time_base > _RESTART:
            self._offset = self._expected - given
            return self._expected
        # Half a step, so that the frames that follow get their own times back.
        return self._last + self.period // 2
