"""Resampling, mixing, and converting between sample types."""

from typing import Any

from streamsr.kernels.compiler import converting_kernel, inline, kernel
from streamsr.kernels.rows import REACH, RING, Taps, box_mean, clamp, copy_row, extend, taps_of
from streamsr.kernels.vector import LANES, Vector, load, load32, prefetch, read, store, unweave, weave, write
from streamsr.media.arrays import Plane

RESAMPLE_WORK_ROWS = RING + 1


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


@inline
def _weigh(values: Any, taps: Taps) -> Vector:
    a, b, c, d, e, f, g = values
    return a * taps[0] + b * taps[1] + c * taps[2] + d * taps[3] + e * taps[4] + f * taps[5] + g * taps[6]


@inline
def _seven_across(work: Plane, row: int, x: int, step: int) -> Any:
    """The seven vectors around every `step`th column."""
    if step == 2:
        a, b = unweave(load32(work, row, 2 * x - 3))
        c, d = unweave(load32(work, row, 2 * x - 1))
        e, f = unweave(load32(work, row, 2 * x + 1))
        return a, b, c, d, e, f, unweave(load32(work, row, 2 * x + 3))[0]
    a, b, c = load(work, row, x - 3), load(work, row, x - 2), load(work, row, x - 1)
    e, f, g = load(work, row, x + 1), load(work, row, x + 2), load(work, row, x + 3)
    return a, b, c, load(work, row, x), e, f, g


@inline
def _resample_across(work: Plane, row: int, columns: int, table: Plane, step: int, target: int) -> None:
    phases = len(table)
    a, b = taps_of(table, 0), taps_of(table, min(1, phases - 1))
    if phases == 2 and step == 1:  # The usual case, in a loop of its own that keeps the taps in registers.
        for x in range(0, columns, LANES):
            near = _seven_across(work, row, x, 1)
            store(work, target, 2 * x, weave((_weigh(near, a), _weigh(near, b))))
        return
    c, d = taps_of(table, min(2, phases - 1)), taps_of(table, phases - 1)
    for x in range(0, (columns + step - 1) // step, LANES):
        near = _seven_across(work, row, x, step)
        left = _weigh(near, a)
        if phases == 1:
            store(work, target, x, left)
        elif phases == 2:
            store(work, target, 2 * x, weave((left, _weigh(near, b))))
        elif phases == 3:
            store(work, target, 3 * x, weave((left, _weigh(near, b), _weigh(near, c))))
        else:
            store(work, target, 4 * x, weave((left, _weigh(near, b), _weigh(near, c), _weigh(near, d))))


@inline
def _seven_down(work: Plane, y: int, x: int) -> Any:
    """The seven vectors around row y, from the ring of rows that `work` starts with."""
    a, b = load32(work, (y - 3) % RING, x), load32(work, (y - 2) % RING, x)
    c, d = load32(work, (y - 1) % RING, x), load32(work, y % RING, x)
    e, f = load32(work, (y + 1) % RING, x), load32(work, (y + 2) % RING, x)
    return a, b, c, d, e, f, load32(work, (y + 3) % RING, x)


@converting_kernel
def resample_rows(
    source: Plane,
    target: Any,
    down: Plane,
    across: Plane,
    steps: tuple[int, int],
    addend: Plane,
    share: float,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """Along each axis, target[phases · k + p] = Σ taps[p, j] · source[step · k + j - 3].

    `down` and `across` hold seven taps for each of up to four phases, and a step is 1 or 2. `first` and
    `last` count k down the picture. The target may stop short of the full size, and is not extended.
    It also gets `share` times the padded `addend`, which may be the target itself.
    """
    rows, columns = source.shape
    phases, step = len(down), steps[0]
    for newest in range(step * first - REACH, step * (last - 1) + REACH + 1):
        copy_row(source, clamp(newest, rows), work, RING)
        _resample_across(work, RING, columns, across, steps[1], newest % RING)
        y = newest - REACH
        if y >= step * first and y % step == 0:
            top = y // step * phases
            for row in range(top, min(top + phases, len(target))):
                taps = taps_of(down, row - top)
                for x in range(0, target.shape[1], 2 * LANES):
                    prefetch(target, row + phases, x)
                    prefetch(target, row + phases, x + LANES)
                    value = _weigh(_seven_down(work, y, x), taps)
                    if share:
                        prefetch(addend, row + phases, x)
                        prefetch(addend, row + phases, x + LANES)
                        value += load32(addend, row, x) * share
                    write(target, row, x, value, 255.0)


@kernel
def extend_rows(plane: Plane) -> None:
    """Fill the margin of a padded plane by repeating its border."""
    for y in range(len(plane)):
        extend(plane, y)


@converting_kernel
def downscale_rows(source: Plane, target: Plane, work: Plane, first: int, last: int) -> None:
    """The camera model D: each target pixel is the mean of the square of source pixels under it."""
    scale = source.shape[0] // target.shape[0]
    for y in range(first, last):
        for row in range(scale):
            copy_row(source, scale * y + row, work, row)
        for x in range(0, target.shape[1], LANES):
            write(target, y, x, box_mean(work, 0, x, scale), 0.0)
