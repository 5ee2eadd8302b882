"""Steps on one row that several kernels share."""

from typing import Any

from streamsr.kernels.compiler import inline
from streamsr.kernels.vector import (
    LANES,
    MARGIN_ROWS,
    Vector,
    load,
    load8,
    load32,
    load48,
    load64,
    read,
    splat,
    store,
    total,
    unweave,
)
from streamsr.media.arrays import Plane

# Enlarging filters have seven taps, so the last eight rows are all that they need.
REACH = 3
RING = 8

Taps = Any  # Seven numbers.


@inline
def clamp(index: int, size: int) -> int:
    return 0 if index < 0 else size - 1 if index >= size else index


@inline
def extend_sides(plane: Plane, row: int, columns: int) -> None:
    """Repeat a row's first and last value LANES times into the margin."""
    store(plane, row, -LANES, splat(plane[row, 0]))
    store(plane, row, columns, splat(plane[row, columns - 1]))


@inline
def extend(plane: Plane, row: int) -> None:
    """Fill the margin beside a finished row, and above or below it where it is the first or last."""
    rows, columns = plane.shape
    extend_sides(plane, row, columns)
    above = MARGIN_ROWS if row == 0 else 0
    below = MARGIN_ROWS if row == rows - 1 else 0
    if above or below:
        for target in range(row - above, row + below + 1):
            for x in range(-LANES, columns + LANES, LANES):
                store(plane, target, x, load(plane, row, x))


@inline
def copy_row(source: Any, source_row: int, target: Plane, row: int) -> None:
    """Bring a row of any array into a padded plane, with its sides extended."""
    for x in range(0, source.shape[1], LANES):
        store(target, row, x, read(source, source_row, x))
    extend_sides(target, row, source.shape[1])


@inline
def taps_of(table: Plane, phase: int) -> Taps:
    """As a tuple, which stays in registers."""
    t = table
    return t[phase, 0], t[phase, 1], t[phase, 2], t[phase, 3], t[phase, 4], t[phase, 5], t[phase, 6]


@inline
def measure_roughness(
    plane: Plane, top: int, columns: int, work: Plane, blocks: Plane, block_row: int
) -> None:
    """For the 8×8 blocks that start at row `top`: the mean square of the mixed second difference.

    White noise gives its variance. It reads no row outside the blocks, and uses row 0 of `work`.
    """
    for x in range(0, columns, LANES):
        upper, middle, energy = _curvature(plane, top, x), _curvature(plane, top + 1, x), splat(0)
        for y in range(top + 2, top + 8):
            lower = _curvature(plane, y, x)
            response = upper + lower - middle * 2
            energy += response * response
            upper, middle = middle, lower
        store(work, 0, x, energy * (1 / (36 * 48)))
    for block in range(blocks.shape[1]):
        blocks[block_row, block] = total(load8(work, 0, 8 * block))


@inline
def _curvature(plane: Plane, row: int, x: int) -> Vector:
    return load(plane, row, x - 1) + load(plane, row, x + 1) - load(plane, row, x) * 2


@inline
def box_mean(plane: Plane, y: int, x: int, scale: int) -> Vector:
    """The camera model D: the means of the scale × scale squares under LANES input pixels."""
    top = scale * y
    if scale == 2:
        a, b = unweave(load32(plane, top, 2 * x) + load32(plane, top + 1, 2 * x))
        return (a + b) * (1 / 4)
    if scale == 3:
        a, b, c = unweave(
            load48(plane, top, 3 * x) + load48(plane, top + 1, 3 * x) + load48(plane, top + 2, 3 * x)
        )
        return (a + b + c) * (1 / 9)
    upper = load64(plane, top, 4 * x) + load64(plane, top + 1, 4 * x)
    a, b, c, d = unweave(upper + load64(plane, top + 2, 4 * x) + load64(plane, top + 3, 4 * x))
    return (a + b + c + d) * (1 / 16)
