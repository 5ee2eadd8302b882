"""The ways in which video is scanned, and how well each explains a frame's lag."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from streamsr.sources.scan.lag import Lag

# "shifted" is film with each frame's fields stored in two frames. "soft" is pulldown by repeat-field flags.
Kind = Literal["progressive", "interlaced", "telecine", "shifted", "soft"]
Order = Literal["tff", "bff"]
Costs = NDArray[np.float64]  # Negative log-likelihoods: the last axis runs over `SCANS`.

# 3:2 pulldown makes five frames of four, and three of the five show a lag.
CYCLE, _LAGGING = 5, 3


@dataclass(frozen=True)
class Scan:
    kind: Kind
    order: Order = "tff"
    # Of telecine: frames whose number is this, modulo the cycle, repeat the one before once they are matched.
    phase: int | None = None


PROGRESSIVE = Scan("progressive")
_ORDERS: tuple[Order, Order] = ("tff", "bff")
SCANS = (
    PROGRESSIVE,
    *(Scan("interlaced", order) for order in _ORDERS),
    *(Scan("shifted", order) for order in _ORDERS),
    *(Scan("telecine", order, phase) for order in _ORDERS for phase in range(CYCLE)),
)
NO_EVIDENCE: Costs = np.zeros(len(SCANS))

# The evidence that a change of scan needs. One frame gives at most 7, in case it is an outlier.
SWITCH = 12.0
_OUTLIER = math.exp(-7)
# In frames: how far a lag strays from its ideal even on clean, moving video.
_STRAY = 0.06
# How often interlaced video changes in a step, as captions do, and then shows a lag of 0, or of 1.
_STEP_SHARE = 0.25
# In frames. It is 1/2 where motion is even.
_LONGEST_INTERLACED = 0.65
# The evidence for telecine in a field that repeats just where it should.
_REPEATING = 1.5
# Noise and coding draw a lag towards 0: to this share, and to half that for a change of so many levels.
_SHRINKING, _HALVING = 0.8, 5.0
# Fields that change by this many grey levels and are this little alike are unrelated: fast motion, or snow.
_VIOLENT_CHANGE, _UNRELATED = 12, 0.25


def costs_of(lag: Lag, number: int, *, is_flagged: bool) -> Costs:
    """For the frame with this number, which may be flagged as interlaced."""
    spread = math.hypot(lag.error, _STRAY)

    def within(low: float, high: float, sign: int) -> float:
        miss = max(low - sign * lag.frames, sign * lag.frames - high, 0) / spread
        return (1 + miss**2 / 4) ** -2.5  # Student's t, since errors are sometimes large.

    # Interlaced fields that are unrelated show no lag, so a small one between such fields is aliasing.
    aliased = min(max(_UNRELATED - lag.coherence, 0), _UNRELATED) * (1 - abs(lag.imbalance))
    whole = within(-aliased, aliased, 1)
    if is_flagged and lag.change > _VIOLENT_CHANGE and lag.coherence < _UNRELATED:
        whole *= 0.5  # No lag can be seen between unrelated fields, so the flag counts.
    kept = _SHRINKING * lag.change / (lag.change + _HALVING)
    split = {"tff": within(kept, 1.1, 1), "bff": within(kept, 1.1, -1)}
    # The faster the motion, the less alike the fields are, and the less of their lag of 1/2 shows.
    coherence = max(lag.coherence, 0)
    least = kept * coherence / (1 + coherence)

    def likelihood(scan: Scan) -> float:
        sign = 1 if scan.order == "tff" else -1
        if scan.kind == "interlaced":
            smooth = within(least, _LONGEST_INTERLACED, sign)
            step = split[scan.order] * math.exp(_REPEATING * abs(lag.imbalance) / 2)
            return max(smooth, _STEP_SHARE * whole, _STEP_SHARE * step)
        if scan.phase is None:
            return split[scan.order] if scan.kind == "shifted" else whole
        place = (number - scan.phase) % CYCLE
        if place >= _LAGGING:
            return whole
        # The first of the three repeats its first field, and the last its second.
        return split[scan.order] * math.exp(_REPEATING * ((place - 1) * sign * lag.imbalance))

    costs = -np.log(np.array([likelihood(scan) for scan in SCANS]) + _OUTLIER)
    return costs - costs.min()


def follow(costs: Costs, start: Costs) -> Costs:
    """For each scan, the least cost of explaining these frames in turn and then being in that scan."""
    total = start
    for frame in costs:
        total = total + frame
        total = np.minimum(total, total.min() + SWITCH)
    return total
