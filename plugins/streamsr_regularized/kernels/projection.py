"""Projection onto bounded total variation, by accelerated proximal descent on the dual problem.

A block is a flat row of pixels. Its dual is twice as long: the flow from each pixel's right neighbour,
then from the one below. `linked` is 1 for a pixel that has a right neighbour, else 0.
"""

import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Plane, kernel


@kernel
def _apply_flows(block: Plane, columns: int, dual: Plane, result: Plane) -> None:
    size = len(block)
    down, beside, below = dual[size:], result[1:], result[columns:]
    for i in range(size):
        result[i] = block[i] + dual[i] + down[i]
    for i in range(size - 1):
        beside[i] -= dual[i]
    for i in range(size - columns):
        below[i] -= down[i]


@kernel
def _threshold(values: Plane, radius: float, level: float) -> float:
    """The level at which Σ max(|value| - level, 0) = radius, by Newton's method from the last one."""
    for _ in range(30):
        excess, count, cut = 0.0, 0, np.float32(level)
        for i in range(len(values)):
            excess += np.float64(max(abs(values[i]) - cut, np.float32(0)))
            count += abs(values[i]) > cut
        if abs(excess - radius) <= 0.005 * radius or (level == 0 and excess < radius):
            break
        level = max(level + (excess - radius) / count, 0.0) if count else 0.0
    return level


@kernel
def project_blocks(
    blocks: Plane,
    columns: int,
    linked: Plane,
    bounds: NDArray[np.float64],
    iterations: int,
    duals: Plane,
    ahead: Plane,
    results: Plane,
    first: int,
    last: int,
) -> None:
    size = blocks.shape[1]
    step = np.float32(1 / 4 if size == columns else 1 / 8)
    down = ahead[size:]
    for n in range(first, last):
        block, dual, result, level = blocks[n], duals[n], results[n], 0.0
        beside, below = result[1:], result[columns:]
        for i in range(2 * size):
            ahead[i] = dual[i]
        for k in range(iterations):
            _apply_flows(block, columns, ahead, result)
            for i in range(size - 1):
                ahead[i] += step * linked[i] * (beside[i] - result[i])
            for i in range(size - columns):
                down[i] += step * (below[i] - result[i])
            level = _threshold(ahead, step * bounds[n], level)
            cut, momentum = np.float32(level), np.float32(k / (k + 3))
            for i in range(2 * size):
                flow = min(max(ahead[i], -cut), cut)
                ahead[i] = flow + momentum * (flow - dual[i])
                dual[i] = flow
            if level == 0 and k == 0:  # Already within its bound.
                break
        _apply_flows(block, columns, dual, result)
