"""Learned filters, tried on scattered runs of pixels, which tell a network what kind of picture this is."""

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.channels import ACROSS, BASE, DOWN, PLANE, STEP, ChannelTable, Planes, every
from streamsr.kernels.compiler import has_feature, inline, planes_kernel
from streamsr.kernels.vector import LANES, Vector, load, loader, maximum, minimum, read, splat, store, total
from streamsr.media.arrays import Plane

PROBE_GROUP = 8  # Probes that are summed together, sharing each load.
# Columns that are summed at once: one register, or the sums would spill.
_STEP = LANES if has_feature("avx512f") else 8
_load_step = loader(_STEP)


@inline
def _gather(planes: Planes, table: ChannelTable, y: int, x: int, work: Plane) -> None:
    """The run's 3×3 neighbours in every channel, each into a row of `work`."""
    for channel in range(len(table)):
        step, down, across = table[channel, STEP], table[channel, DOWN], table[channel, ACROSS]
        source, base = planes[table[channel, PLANE]], planes[max(table[channel, BASE], 0)]
        for tap in range(9):
            row, column = y + tap // 3 - 1, x + tap % 3 - 1
            values = every(source, step * row + down, step * column + across, step)
            if table[channel, BASE] >= 0:
                values = values - load(base, row, column)
            store(work, 9 * channel + tap, 0, values)


@inline
def _add_size(response: Vector, limit: Vector, work: Plane, row: int, x: int) -> None:
    store(work, row, x, _load_step(work, row, x) + minimum(maximum(response, response * -1), limit))


@inline
def _try_probes(probes: Plane, at: int, x: int, work: Plane) -> None:
    """A group of the probes, on the neighbours that `_gather` left."""
    taps, count = probes.shape
    limit = _load_step(work, taps + count, x)
    a = b = c = d = e = f = g = h = minimum(limit, 0)  # Zeros of that width.
    for tap in range(taps):
        values, weights = _load_step(work, tap, x), probes[np.uint64(tap), at:]
        a, b = a + values * weights[0], b + values * weights[1]
        c, d = c + values * weights[2], d + values * weights[3]
        e, f = e + values * weights[4], f + values * weights[5]
        g, h = g + values * weights[6], h + values * weights[7]
    for index, response in enumerate((a, b, c, d, e, f, g, h)):
        _add_size(response, limit, work, taps + at + index, x)


@planes_kernel
def survey(
    planes: Planes,
    table: ChannelTable,
    runs: NDArray[np.int64],
    limits: Plane,
    probes: Plane,
    shares: Plane,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """The rows of `shares` sum to each 3×3 probe's absolute responses, over LANES pixels from each (y, x).

    Each row covers its own part of the runs, so the sum does not depend on the number of threads.
    `limits` is a row of infinities, and pixels past its end do not count. `probes` has a column for each,
    and rows by [channel][dy][dx]. `work` has a row for each of its rows and columns, and one more.
    """
    taps, count = probes.shape
    for share in range(first, last):
        for probe in range(count):
            store(work, taps + probe, 0, splat(0))
        for run in range(share * len(runs) // len(shares), (share + 1) * len(runs) // len(shares)):
            _gather(planes, table, runs[run, 0], runs[run, 1], work)
            store(work, taps + count, 0, read(limits, 0, runs[run, 1]))
            for x in range(0, LANES, _STEP):
                for at in range(0, count, PROBE_GROUP):
                    _try_probes(probes, at, x, work)
        for probe in range(count):
            shares[share, probe] = total(load(work, taps + probe, 0))
