"""A network's corrections: whether they still fit the picture, how large they are, and adding them to it.

A *base* is the plane to correct, and its *reference* is what it was when each tile was last computed. A tile
that keeps its correction holds back a share of any change since then, which is its *damping*.

Luma is large, so its reference has only one row for every two input rows. A tile's correction is stored as
`kept = correction + damping · base`, which needs no reference to apply.
"""

from typing import Any

import numpy as np

from streamsr.kernels.compiler import converting_kernel, inline, kernel
from streamsr.kernels.padding import padded
from streamsr.kernels.rows import box_mean
from streamsr.kernels.strips import TILE, TileMask
from streamsr.kernels.vector import LANES, load, prefetch, read, splat, store, total, write
from streamsr.media.arrays import Plane

# One input row in this many is measured. Odd, so that they fall on all rows of a codec's blocks.
ROW_STEP = 11

# What is kept, each tile's damping, the scale, and the strength.
Correction = tuple[Plane, Plane, int, float]
NO_CORRECTION: Correction = padded((2, 2)), np.zeros((1, 1), np.float32), 1, 0.0


@kernel
def measure_changes(
    base: Plane, reference: Plane, scale: int, shift_weight: float, changes: Plane, first: int, last: int
) -> None:
    """Raise each tile's entry to the variance of base - reference, plus `shift_weight` times its mean².

    The reference has a row for every two input rows.
    """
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
def keep_tiles(
    base: Plane,
    kept: Plane,
    reference: Plane,
    computed: TileMask,
    scale: int,
    damping: float,
    first: int,
    last: int,
) -> None:
    """Set `kept` and `reference` in the tiles that were just computed, for a band of rows of tiles."""
    side = scale * TILE
    for row in range(first, last):
        right = 0
        while right < computed.shape[1]:
            left = right
            while right < computed.shape[1] and computed[row, right]:
                right += 1
            columns = range(side * left, min(side * right, base.shape[1]), LANES)
            for y in range(side * row, min(side * row + side, len(base)) if right > left else 0):
                if damping:
                    for x in columns:
                        prefetch(base, y + 1, x)
                        prefetch(kept, y + 1, x)
                        store(kept, y, x, load(kept, y, x) + load(base, y, x) * damping)
                if y % (2 * scale) == scale - 1:
                    for x in columns:
                        store(reference, y // (2 * scale), x, load(base, y, x))
            right += 1


@inline
def correct_row(base: Plane, correction: Correction, y: int, target: Any, row: int) -> None:
    """Row y of base + strength · correction, into a row of `target`."""
    kept, dampings, scale, strength = correction
    tile_row, tile, vectors = np.uint64(y // (scale * TILE)), 0, 0
    for x in range(0, base.shape[1], LANES):
        own, damping = load(base, y, x), dampings[tile_row, np.uint64(tile)]
        write(target, row, x, own + (load(kept, y, x) - own * damping) * strength, 255.0)
        tile, vectors = (tile + 1, 0) if (vectors + 1) * LANES == scale * TILE else (tile, vectors + 1)


@converting_kernel
def add_correction(base: Plane, target: Any, correction: Correction, first: int, last: int) -> None:
    for y in range(first, last):
        correct_row(base, correction, y, target, y)


@kernel
def hold_back(base: Plane, reference: Plane, computed: TileMask, share: float, result: Plane) -> None:
    """result = base - share · (base - reference), once the `computed` tiles' reference is set to the base.

    All planes have the input's size.
    """
    for y in range(len(base)):
        for tile in range(computed.shape[1]):
            for x in range(TILE * tile, TILE * tile + TILE, LANES):
                own = load(base, y, x)
                if computed[np.uint64(y // TILE), tile]:
                    store(reference, y, x, own)
                store(result, y, x, own - (own - load(reference, y, x)) * share)
