"""Enlarging and downscaling by a whole factor, mixing, and converting between sample types."""

from typing import Any

from streamsr.kernels.compiler import converting_kernel
from streamsr.kernels.rows import REACH, RING, box_mean, clamp, copy_row, ring_column, taps_of, weigh, widen
from streamsr.kernels.vector import LANES, prefetch, read, write
from streamsr.media.arrays import Plane

ENLARGE_WORK_ROWS = RING + 1


@converting_kernel
def convert_rows(source: Any, target: Any, gain: float, peak: float, first: int, last: int) -> None:
    """target = gain · source, rounded and held to 0..peak where it holds whole numbers."""
    for y in range(first, last):
        for x in range(0, target.shape[1], LANES):
            prefetch(source, y + 1, x)
            prefetch(target, y + 1, x)
            write(target, y, x, read(source, y, x) * gain, peak)


@converting_kernel
def mix_rows(base: Plane, target: Plane, share: float, first: int, last: int) -> None:
    """target = base + share · (target - base)."""
    for y in range(first, last):
        for x in range(0, target.shape[1], LANES):
            own = read(base, y, x)
            write(target, y, x, own + (read(target, y, x) - own) * share, 0.0)


@converting_kernel
def enlarge_rows(
    source: Any, target: Any, down: Plane, across: Plane, peak: float, work: Plane, first: int, last: int
) -> None:
    """Enlarge source rows first..last. `down` and `across` hold seven taps for each output phase.

    The target may stop short of the full size, as the chroma of an odd picture does.
    """
    rows, columns = source.shape
    scale = down.shape[0]
    for newest in range(first - REACH, last + REACH):
        copy_row(source, clamp(newest, rows), work, RING)
        widen(work, RING, columns, across, newest % RING)
        y = newest - REACH
        if y >= first:
            for row in range(scale * y, min(scale * y + scale, target.shape[0])):
                taps = taps_of(down, row - scale * y)
                for x in range(0, target.shape[1], LANES):
                    write(target, row, x, weigh(ring_column(work, 0, y, x), taps), peak)


@converting_kernel
def downscale_rows(source: Plane, target: Plane, work: Plane, first: int, last: int) -> None:
    """The camera model D: each target pixel is the mean of the square of source pixels under it."""
    scale = source.shape[0] // target.shape[0]
    for y in range(first, last):
        for row in range(scale):
            copy_row(source, scale * y + row, work, row)
        for x in range(0, target.shape[1], LANES):
            write(target, y, x, box_mean(work, 0, x, scale), 0.0)
