"""Measures how much later a frame's bottom field was filmed than its top field.

Where the scene changes by Δ from one frame to the next, a lag of L frames leaves a difference of L·Δ between
the fields: the comb. The least-squares L is 0 for progressive video, up to ±1/2 for interlaced video, and ±1
where the fields come from two frames of a film. FFmpeg's `idet` compares the same rows, but over the whole
frame, where still detail hides a small moving subject.
"""

import math
from dataclasses import dataclass
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from streamsr.media.arrays import Plane
from streamsr.media.planes import planes_of, working_layout

# Rows are averaged down to about this many samples, which saves time and removes noise.
_COLUMNS, _MOST_AVERAGED = 96, 4
# In grey levels: a smaller change is always taken for noise, and a larger one never.
_LEAST_NOISE, _MOST_NOISE = 2.0, 8.0
# Between the two, the noise is this many times the median change.
_NOISE_PER_MEDIAN = 6.0
_FEWEST_SAMPLES, _MOST_SAMPLES = 8, 3000
# The share of a step between rows that looks like a comb.
_EDGE_COMB = 0.3
# In grey levels: the comb that coding can leave in progressive video.
_CODING_COMB = 0.25
# Neighbours are alike, so the standard error is this many times what the count of samples or rows suggests.
_SAMPLE_OVERLAP, _ROW_OVERLAP = 2.0, 1.5
# In frames: the error if all change is in one row, which has no scatter to show it. More rows divide it.
_ONE_ROW_ERROR = 0.7
# In frames. A vaguer lag may be the same error in every frame, and no scan has a longer one.
_MOST_ERROR, _LONGEST_LAG = 0.3, 1.4
# Frames that are more periods apart than this are not compared: a seek may not reach back to the first.
LONGEST_STEP = 3
# Past this imbalance a change counts as one field's, and within the margin as perhaps so.
_ONE_SIDED, _MARGIN = 0.6, 0.15
# No scan reverses its lag from one frame to the next by this much (their product). Scrolling lines do.
_REVERSAL = 0.25
# Fields whose changes are this opposed show fine lines that move.
_OPPOSED = -0.5


@dataclass(frozen=True, kw_only=True)
class Lag:
    frames: float  # Positive if the top field comes first.
    error: float  # About one standard deviation of that.
    coherence: float  # Of the two fields' changes: 1 if they are the same, 0 if they are unrelated.
    imbalance: float  # 1 if only the top field changes, -1 if only the bottom one does.
    change: float  # In grey levels, where there is any.

    @property
    def is_telling(self) -> bool:
        return self.error <= _MOST_ERROR and abs(self.frames) <= _LONGEST_LAG and self.coherence >= _OPPOSED

    def is_answered_by(self, other: "Lag") -> bool:
        """Whether `other`, from the next or the previous frame, changes the field that this leaves alone."""
        is_alike = other.imbalance * math.copysign(1, self.imbalance) > _ONE_SIDED - _MARGIN
        return not is_alike and other.change > self.change / 2


class LagMeter:
    """Measures frame after frame, and leaves out what fine horizontal lines could have caused."""

    def __init__(self) -> None:
        self._before: Plane | None = None
        self._number = 0
        self._last: Lag | None = None
        self._is_last_open = False

    def measure(self, frame: av.VideoFrame, number: int) -> list[tuple[int, Lag]]:
        """The lags that this frame gives or confirms, each with the number of its own frame."""
        before, last, last_number = self._before, self._last, self._number
        self._before, self._number, self._last = fields_of(frame), number, None
        if (
            before is None
            or before.shape != self._before.shape
            or not 0 <= number - last_number <= LONGEST_STEP
        ):
            return []
        lag = self._last = measure_lag(before, self._before)
        if lag is None:
            return []
        if last and last.frames * lag.frames < -_REVERSAL:
            self._is_last_open = False
            return []
        # A comb comes in one field and goes in the other. Lines are covered and uncovered in the same one.
        found = [(last_number, last)] if last and self._is_last_open and last.is_answered_by(lag) else []
        self._is_last_open = abs(lag.imbalance) > _ONE_SIDED and not (last and lag.is_answered_by(last))
        found += [] if self._is_last_open else [(number, lag)]
        return [pair for pair in found if pair[1].is_telling]


def fields_of(frame: av.VideoFrame) -> Plane:
    """The luma of the top and the bottom field, narrowed and interpolated to the same rows."""
    layout = working_layout(frame.format.name)
    if layout.name == frame.format.name:
        luma, level = planes_of(frame)[0], layout.level
    else:
        luma, level = planes_of(frame.reformat(format="gray", threads=1))[0], 1.0
    step = math.ceil(frame.width / _COLUMNS)
    averaged, end = min(step, _MOST_AVERAGED), frame.width - frame.width % step
    rows = luma[:, :end:step].astype(np.float32)
    for column in range(1, averaged):
        rows += luma[:, column:end:step]
    rows *= 1 / (16 * averaged * level)
    top, bottom = rows[0:-1:2], rows[1::2]
    top, bottom = top[:-1] + top[1:], bottom[:-1] + bottom[1:]
    # The two halves of one binomial filter, which agree on any smooth picture.
    return np.stack([top[:-2] + 6 * top[1:-1] + top[2:], 4 * (bottom[:-2] + bottom[1:-1])])


def measure_lag(before: Plane, after: Plane) -> Lag | None:
    """From the fields of two successive frames. None if too little moves to tell."""
    columns, size = before.shape[2], np.abs(after - before).max(axis=0)
    moving = _moving(size)
    if len(moving) < _FEWEST_SAMPLES:
        return None
    moving = moving[:: math.ceil(len(moving) / _MOST_SAMPLES)]
    old, new = (fields.reshape(2, -1).take(moving, axis=1) for fields in (before, after))
    total = (before + after).sum(axis=0).ravel()
    edge = np.maximum(
        *(np.abs(total.take(moving + step) - total.take(moving)) for step in (-columns, columns))
    )
    weight = 1 / np.sqrt(1 + np.square(_EDGE_COMB / 4 * edge / size.take(moving)))
    top, bottom = weight * (new - old)
    change, comb = (top + bottom) / 2, weight * (old[1] - old[0] + new[1] - new[0]) / 2
    energy, top_energy, bottom_energy = (_dot(each, each) + 1e-3 for each in (change, top, bottom))
    lag = _dot(change, comb) / energy
    scatter = change * (comb - lag * change)
    by_row = np.bincount(moving // columns, scatter)  # A horizontal edge errs alike all along it.
    variance = max(_SAMPLE_OVERLAP**2 * _dot(scatter, scatter), _ROW_OVERLAP**2 * _dot(by_row, by_row))
    error, typical = math.sqrt(variance) / energy, math.sqrt(energy / _dot(weight, weight))
    shares = np.bincount(moving // columns, change * change) / energy
    error = math.hypot(error, _ONE_ROW_ERROR * _dot(shares, shares))
    return Lag(
        frames=lag,
        error=math.hypot(error, _CODING_COMB / typical),
        coherence=2 * _dot(top, bottom) / (top_energy + bottom_energy),
        imbalance=(top_energy - bottom_energy) / (top_energy + bottom_energy),
        change=typical,
    )


def _moving(size: Plane) -> NDArray[np.intp]:
    """The flat indices of changes that stand out from the noise, and are as tall as a comb."""
    sample = np.sort(size.ravel()[::7])
    noise = min(max(_NOISE_PER_MEDIAN * float(sample[len(sample) // 2]), _LEAST_NOISE), _MOST_NOISE)
    above, middle, below = size[:-2], size[1:-1], size[2:]
    return np.flatnonzero((middle > noise) & (2 * np.minimum(above, below) > middle)) + size.shape[1]


def _dot(a: NDArray[Any], b: NDArray[Any]) -> float:
    return float(np.einsum("i,i", a, b))  # Not BLAS, whose sum depends on its threads.
