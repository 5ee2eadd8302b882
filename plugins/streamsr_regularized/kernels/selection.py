"""Reduces the scattered samples near each pixel to one value."""

import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Plane, kernel

WEIGHTED_MEDIAN, MEDIAN, MEAN = range(3)


@kernel
def _weighted_median(values: Plane, weights: Plane, count: int, half: float) -> float:
    """The least value whose cumulative weight reaches `half`. Each pivot narrows the range, with no sort."""
    low, high, pivot = -np.inf, np.inf, values[0]
    for i in range(count):
        if low < values[i] < high:
            pivot = values[i]
            below = through = np.float32(0)
            for j in range(count):
                below += weights[j] * np.float32(values[j] < pivot)
                through += weights[j] * np.float32(values[j] <= pivot)
            if through < half:
                low = pivot
            elif below >= half:
                high = pivot
            else:
                break
    return pivot


@kernel
def reduce_rows(
    samples: Plane,
    starts: NDArray[np.int64],
    sigma: float,
    how: int,
    own_weight: float,
    work: Plane,
    target: Plane,
    first: int,
    last: int,
) -> None:
    """Reduce the samples within 2σ of each pixel. The pixel's own value counts as one more.

    `samples` has a row (x, y, value, weight) for each, ordered by the pixel that its place rounds to,
    and `starts` says where each pixel's begin. `work` has two rows with room for any neighbourhood.
    """
    rows, columns = target.shape
    values, weights = work[0], work[1]
    reach, limit, falloff = int(2 * sigma + 0.5), np.float32(4 * sigma**2), np.float32(-0.5 / sigma**2)
    for y in range(first, last):
        for x in range(columns):
            values[0], weights[0] = target[y, x], own_weight
            count, total, moment = 1, own_weight, own_weight * target[y, x]
            left, right = max(x - reach, 0), min(x + reach + 1, columns)
            for row in range(max(y - reach, 0), min(y + reach + 1, rows)):
                for m in range(starts[row * columns + left], starts[row * columns + right]):
                    dx, dy = samples[m, 0] - np.float32(x), samples[m, 1] - np.float32(y)
                    squared = dx * dx + dy * dy
                    if squared <= limit:
                        weight = samples[m, 3] if how == MEDIAN else samples[m, 3] * np.exp(falloff * squared)
                        values[count], weights[count] = samples[m, 2], weight
                        count, total, moment = count + 1, total + weight, moment + weight * samples[m, 2]
            if total > 0:
                target[y, x] = (
                    moment / total if how == MEAN else _weighted_median(values, weights, count, total / 2)
                )
