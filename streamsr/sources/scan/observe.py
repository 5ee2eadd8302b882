"""What is seen in each frame, before anything is decided."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import av

from streamsr.media.filter_chain import FilterChain
from streamsr.sources.scan.evidence import NO_EVIDENCE, Costs, Order, costs_of
from streamsr.sources.scan.lag import LagMeter

# The deinterlacer needs a few rows and columns in every plane.
_SMALLEST_INTERLACED = 12
# No standard interlaces more rows than this, so taller frames are examined only if they are flagged.
_MOST_ROWS = 1088


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Numbers the frames by their time, so that a frame has the same number wherever reading began."""

    origin: Fraction
    rate: Fraction

    def number(self, time: Fraction) -> int:
        # Not to the nearest, since a repeated field moves all later frames by exactly one half.
        return math.floor(float(time - self.origin) * self.rate + 0.25)


@dataclass(frozen=True, kw_only=True)
class Observation:
    time: Fraction
    step: float  # Seconds since the frame before, or 0.
    duration: float
    number: int
    flag: Order | None  # The field order, if the frame is flagged as interlaced.
    costs: Costs


def has_fields(frame: av.VideoFrame) -> bool:
    return min(frame.width, frame.height) >= _SMALLEST_INTERLACED


def may_hide_fields(frame: av.VideoFrame) -> bool:
    """Whether it could be interlaced without saying so."""
    return has_fields(frame) and frame.height <= _MOST_ROWS and not frame.format.has_palette


def shape_of(frame: av.VideoFrame) -> tuple[int, int, str]:
    return frame.width, frame.height, frame.format.name


def flag_of(frame: av.VideoFrame) -> Order | None:
    if not (frame.interlaced_frame and has_fields(frame)):
        return None
    # PyAV 18 does not tell the order.
    return "bff" if FilterChain(frame, ["select=eq(interlace_type,BOTTOMFIRST)"]).push(frame) else "tff"


def observe(
    frames: Iterable[av.VideoFrame], grid: Grid, *, flagged: bool = True, unflagged: bool = True
) -> Iterator[tuple[av.VideoFrame, Observation]]:
    """`flagged` and `unflagged` say which frames are worth measuring. No frame is held back."""
    meter, last = LagMeter(), None
    for frame in frames:
        if frame.pts is not None and frame.time_base:
            time = frame.pts * Fraction(frame.time_base)
        else:
            time = grid.origin if last is None else last.time + 1 / grid.rate
        number, flag = grid.number(time), flag_of(frame)
        is_wanted = flagged if flag else unflagged and may_hide_fields(frame)
        lags = meter.measure(frame, number) if is_wanted else []
        costs = sum((costs_of(lag, at, is_flagged=flag is not None) for at, lag in lags), NO_EVIDENCE)
        duration = frame.duration * float(frame.time_base or 0)
        step = float(time - last.time) if last else 0.0
        last = Observation(time=time, step=step, duration=duration, number=number, flag=flag, costs=costs)
        yield frame, last
