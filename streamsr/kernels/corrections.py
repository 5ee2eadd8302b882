"""A network's corrections: whether they still fit the picture, how large they are, and adding them to it.

A *base* is the plane to correct. A tile's correction is `kept - damping · base`, with the tile's own damping.
It thereby takes back a share of any change in the base since it was computed. A *reference* holds one row
of the base for every two input rows, as it was then.
"""

import numpy as np

from streamsr.kernels.compiler import kernel
from streamsr.kernels.rows import box_mean
from streamsr.kernels.strips import TILE
from streamsr.kernels.vector import LANES, load, prefetch, read, splat, store, total
from streamsr.media.arrays import Plane

# One input row in this many is measured. Odd, so that they fall on all rows of a codec's blocks.
ROW_STEP = 11


@kernel
def measure_changes(
    base: Plane, reference: Plane, scale: int, shift_weight: float, changes: Plane, first: int, last: int
) -> None:
    """Raise each tile's entry to the variance of base - reference, plus `shift_weight` times its mean²."""
    columns, side = base.shape[1], scale * TILE
    for row in range(first, last):
        measured = range(TILE // 2 * row, min(TILE // 2 * (row + 1), len(reference)))
        for tile in range(changes.shape[1]):
            left, right = side * tile, min(side * tile + side, columns)
            sums = squares = splat(0)
            for y in measured:
                for x in range(left, right, LANES):
                    change = read(base, 2 * scale * y + scale - 1, x) - read(reference, y, x)
                    sums, squares = sums + change, squares + change * change
            count = len(measured) * (right - left)
            change = total(squares) / count - (1 - shift_weight) * (total(sums) / count) ** 2
            changes[row, tile] = max(changes[row, tile], change)


@kernel
def visible_change(base: Plane, kept: Plane, dampings: Plane, scale: int) -> float:
    """The mean square of D correction: how much it contradicts the camera."""
    rows, columns = base.shape[0] // scale, base.shape[1] // scale
    energy, count = splat(0), 0
    for y in range(min(ROW_STEP, rows) // 2, rows, ROW_STEP):
        for x in range(0, columns - LANES + 1, LANES):
            change = (
                box_mean(kept, y, x, scale) - box_mean(base, y, x, scale) * dampings[y // TILE, x // TILE]
            )
            energy, count = energy + change * change, count + LANES
    return total(energy) / max(count, 1)


@kernel
def add_corrections(
    base: Plane,
    kept: Plane,
    reference: Plane,
    dampings: Plane,
    scale: int,
    shares: tuple[float, float],
    result: Plane,
    first: int,
    last: int,
) -> None:
    """result = base + strength · correction. `result` may be `base` or `kept`.

    `shares` are the strength, and the damping for the tiles that were just computed, whose own is still zero.
    Their `kept` and `reference` are set for it.
    """
    (strength, new_damping), side, columns = shares, scale * TILE, base.shape[1]
    for y in range(first, last):
        row, is_measured = np.uint64(y // side), y % (2 * scale) == scale - 1
        for tile in range(dampings.shape[1]):
            damping = dampings[row, tile]
            for x in range(side * tile, min(side * tile + side, columns), LANES):
                prefetch(base, y + 1, x)
                prefetch(kept, y + 1, x)
                prefetch(result, y + 1, x)
                own, change = load(base, y, x), load(kept, y, x)
                if not damping:
                    store(kept, y, x, change + own * new_damping)
                    if is_measured:
                        store(reference, y // (2 * scale), x, own)
                store(result, y, x, own + (change - own * damping) * strength)
