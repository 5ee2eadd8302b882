"""Live time: true timestamps for frames as they come, and a true pace for those that would come early."""

import threading
import time
from collections.abc import Iterable, Iterator
from fractions import Fraction

import av

TIME_BASE = Fraction(1, 90000)
# Containers that count in milliseconds must still tell two frames apart.
_LEAST_STEP = 0.002
# A step of the sender's clock that outruns ours by more seconds than this is a jump, and not time passing.
_MOST_LEAD = 2.0
# Frames this many seconds late restart the pace: after a suspend, racing to catch up would help nobody.
_MOST_LATENESS = 2.0


class LiveClock:
    """Follows the sender's clock, which has no network jitter, and bridges its jumps with our own."""

    def __init__(self) -> None:
        self._time = 0.0
        self._arrived: float | None = None
        self._sent: float | None = None

    def forget_sender(self) -> None:
        """After a new connection, whose timestamps have nothing to do with the old ones."""
        self._sent = None

    def advance(self, sent: float | None, arrived: float) -> float:
        """The time of the next frame, in seconds from the first."""
        if self._arrived is not None:
            step = arrived - self._arrived
            if sent is not None and self._sent is not None and 0 < sent - self._sent <= step + _MOST_LEAD:
                step = sent - self._sent
            self._time += max(step, _LEAST_STEP)
        self._sent, self._arrived = sent, arrived
        return self._time


def stamp(frame: av.VideoFrame, seconds: float, rate: Fraction) -> None:
    frame.time_base = TIME_BASE
    frame.pts, frame.duration = round(seconds / TIME_BASE), round(1 / (rate * TIME_BASE))


def paced(frames: Iterable[av.VideoFrame], stopped: threading.Event) -> Iterator[av.VideoFrame]:
    """Yield each frame when its timestamp falls due, as a camera would."""
    origin = -float("inf")
    for frame in frames:
        now = time.perf_counter()
        if now - (origin + frame.time) > _MOST_LATENESS:
            origin = now - frame.time
        if stopped.wait(max(0.0, origin + frame.time - now)):
            return
        yield frame
