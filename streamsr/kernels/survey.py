"""Learned filters, tried at scattered points, which tell the refiner what kind of picture this is."""

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.channels import ACROSS, BASE, DOWN, PLANE, STEP, ChannelTable, Planes
from streamsr.kernels.compiler import inline, planes_kernel
from streamsr.kernels.rows import clamp
from streamsr.kernels.vector import load32, maximum, minimum, store
from streamsr.media.arrays import Plane

SURVEY_WORK_ROWS = 32  # Points whose pixels are fetched together, and so wait for memory side by side.


@inline
def _gather(
    planes: Planes, table: ChannelTable, points: NDArray[np.int64], start: int, stop: int, work: Plane
) -> None:
    """A row of `work` for each point: its 3×3 values in every channel, with the borders repeated."""
    rows, columns = planes[0].shape
    for channel in range(len(table)):
        step, down, across = table[channel, STEP], table[channel, DOWN], table[channel, ACROSS]
        source, base = planes[table[channel, PLANE]], planes[max(table[channel, BASE], 0)]
        has_base, last_row, last_column = table[channel, BASE] >= 0, step * rows - 1, step * columns - 1
        for point in range(start, stop):
            for dy in range(3):
                y = clamp(points[point, 0] + dy - 1, rows)
                for dx in range(3):
                    x = clamp(points[point, 1] + dx - 1, columns)
                    value = source[
                        np.uint64(min(step * y + down, last_row)),
                        np.uint64(min(step * x + across, last_column)),
                    ]
                    level = base[np.uint64(y), np.uint64(x)] if has_base else np.float32(0)
                    work[np.uint64(point - start), np.uint64(9 * channel + 3 * dy + dx)] = value - level


@planes_kernel
def survey(
    planes: Planes,
    table: ChannelTable,
    points: NDArray[np.int64],
    probes: Plane,
    shares: Plane,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """The rows of `shares` sum to the mean absolute response of each 3×3 probe, over the (y, x) points.

    Each row covers its own part of the points, so the sum does not depend on the number of threads.
    `probes` has a column for each, and rows by [channel][dy][dx].
    """
    zeros = maximum(minimum(load32(probes, 0, 0), 0), 0)
    for share in range(first, last):
        stop = (share + 1) * len(points) // len(shares)
        for at in range(0, probes.shape[1], 32):
            total = zeros
            for start in range(share * len(points) // len(shares), stop, SURVEY_WORK_ROWS):
                count = min(SURVEY_WORK_ROWS, stop - start)
                _gather(planes, table, points, start, start + count, work)
                for point in range(np.uint64(count)):
                    a = b = c = zeros
                    for tap in range(0, len(probes), 3):
                        a += load32(probes, tap, at) * work[point, np.uint64(tap)]
                        b += load32(probes, tap + 1, at) * work[point, np.uint64(tap + 1)]
                        c += load32(probes, tap + 2, at) * work[point, np.uint64(tap + 2)]
                    response = a + b + c
                    total += maximum(response, response * -1)
            store(shares, share, at, total * (1 / len(points)))
