"""Learned filters, tried at scattered points, which tell the refiner what kind of picture this is."""

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import kernel
from streamsr.kernels.rows import clamp
from streamsr.kernels.vector import load32, maximum, minimum, prefetch, store
from streamsr.media.arrays import Plane

_AHEAD = 3  # Points whose pixels are on their way from memory.


@kernel
def survey(
    luma: Plane,
    residual: Plane,
    estimate: Plane,
    points: NDArray[np.int64],
    probes: Plane,
    shares: Plane,
    first: int,
    last: int,
) -> None:
    """The rows of `shares` sum to the mean absolute response of each 3×3 probe, over the (y, x) points.

    Each row covers its own part of the points, so the sum does not depend on the number of threads.
    `probes` has a column for each, and rows by [dy][dx][input]. The inputs are luma, residual, and each
    phase of the estimate minus luma, with their borders repeated.
    """
    rows, columns = luma.shape
    scale = estimate.shape[0] // rows
    zeros = maximum(minimum(load32(probes, 0, 0), 0), 0)
    for share in range(first, last):
        start, stop = share * len(points) // len(shares), (share + 1) * len(points) // len(shares)
        for at in range(0, probes.shape[1], 32):
            total = zeros
            for point in range(start, stop):
                ahead_y, ahead_x = points[min(point + _AHEAD, stop - 1)]
                for y in range(ahead_y - 1, ahead_y + 2):
                    prefetch(luma, y, ahead_x)
                    prefetch(residual, y, ahead_x)
                for y in range(scale * (ahead_y - 1), scale * (ahead_y + 2)):
                    prefetch(estimate, y, scale * ahead_x)
                response, tap = zeros, 0
                for dy in range(-1, 2):
                    for dx in range(-1, 2):
                        y, x = clamp(points[point, 0] + dy, rows), clamp(points[point, 1] + dx, columns)
                        level = luma[y, x]
                        part = load32(probes, tap, at) * level + load32(probes, tap + 1, at) * residual[y, x]
                        tap += 2
                        for row in range(scale * y, scale * y + scale):
                            for column in range(scale * x, scale * x + scale):
                                part += load32(probes, tap, at) * (estimate[row, column] - level)
                                tap += 1
                        response += part
                total += maximum(response, response * -1)
            store(shares, share, at, total * (1 / len(points)))
