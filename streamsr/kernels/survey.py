"""Learned filters, tried at scattered points, which tell the refiner what kind of picture this is."""

import numpy as np
from numpy.typing import NDArray

from streamsr.arrays import Plane
from streamsr.kernels.compiler import kernel
from streamsr.kernels.rows import clamp
from streamsr.kernels.vector import LANES, load, maximum, splat, store


@kernel
def survey(
    luma: Plane, residual: Plane, estimate: Plane, points: NDArray[np.int64], probes: Plane, sizes: Plane
) -> None:
    """The one row of `sizes` = the mean absolute response of each 3×3 probe, over the (y, x) points.

    `probes` has a column for each, and rows by [dy][dx][input]. The inputs are luma, residual, and each
    phase of the estimate minus luma, with their borders repeated.
    """
    rows, columns = luma.shape
    scale = estimate.shape[0] // rows
    for first in range(0, probes.shape[1], LANES):
        total = splat(0)
        for point in range(len(points)):
            response, tap = splat(0), 0
            for dy in range(-1, 2):
                for dx in range(-1, 2):
                    y, x = clamp(points[point, 0] + dy, rows), clamp(points[point, 1] + dx, columns)
                    level = luma[y, x]
                    part = load(probes, tap, first) * level + load(probes, tap + 1, first) * residual[y, x]
                    tap += 2
                    for row in range(scale * y, scale * y + scale):
                        for column in range(scale * x, scale * x + scale):
                            part += load(probes, tap, first) * (estimate[row, column] - level)
                            tap += 1
                    response += part
            total += maximum(response, response * -1)
        store(sizes, 0, first, total * (1 / len(points)))
