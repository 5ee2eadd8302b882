"""A source's audio, decoded, for the sinks of a live run."""

from fractions import Fraction
from typing import Protocol

import av


class AudioReader(Protocol):
    """Each sink has one of its own, and calls it from one thread."""

    @property
    def rate(self) -> int:
        """Samples a second. This and `channels` are as at the start: later frames may differ."""

    @property
    def channels(self) -> int: ...

    def until(self, time: Fraction) -> list[av.AudioFrame]:
        """The frames that begin by this time and have not been returned yet. It never waits for a stream.

        Times are seconds on the clock of the source's video. Other readers may get the same frames.
        """

    def close(self) -> None: ...


def place(frame: av.AudioFrame, time: Fraction | float) -> av.AudioFrame:
    """Time a frame in its own samples."""
    frame.pts, frame.time_base = round(time * frame.sample_rate), Fraction(1, frame.sample_rate)
    return frame


def start_of(frame: av.AudioFrame) -> Fraction:
    return (frame.pts or 0) * Fraction(frame.time_base or 0)


def length_of(frame: av.AudioFrame) -> Fraction:
    return Fraction(frame.samples, frame.sample_rate)
