"""True timestamps for live frames."""

from fractions import Fraction

import av

TIME_BASE = Fraction(1, 90000)
# Containers that count in milliseconds must still tell two frames apart.
_LEAST_STEP = 0.002
# A step of the sender's clock that outruns ours by more seconds than this is a jump, and not time passing.
_MOST_LEAD = 2.0


class LiveClock:
    """Follows the sender's clock, which has no network jitter, and bridges its gaps and jumps with our own."""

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
