"""The first half of the gated recursion: move the last estimate, and see how far it misses the frame."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.rows import box_mean, clamp, extend, measure_roughness
from streamsr.kernels.vector import (
    LANES,
    Vector,
    load8,
    read,
    splat,
    store,
    total,
)
from streamsr.media.arrays import Plane

TILE = 8  # Output pixels a side that share one motion vector.
STRIP = 8  # Input rows that are finished together, while they are in cache.
PHASES = 64  # Motion is rounded to this many steps an output pixel.
PREDICT_WORK_ROWS = 2

f32 = np.float32
_FAR = f32(1e6)  # Off any picture, yet safe to turn into a whole number.


@inline
def _sample_motion(
    vectors: NDArray[np.float32], pitch: Any, scale: int, tile_row: int, tiles: int, work: Plane
) -> None:
    """Interpolate each tile's shift, in steps of 1/PHASES output pixel, into two rows of `work`."""
    _, rows, columns = vectors.shape
    place = max((f32(tile_row) + f32(0.5)) * pitch - f32(0.5), f32(0))
    upper, lower, down = clamp(int(place), rows), clamp(int(place) + 1, rows), place - np.floor(place)
    for tile in range(tiles):
        place = max((f32(tile) + f32(0.5)) * pitch - f32(0.5), f32(0))
        left, right, across = (
            clamp(int(place), columns),
            clamp(int(place) + 1, columns),
            place - np.floor(place),
        )
        for axis in range(2):
            above = vectors[axis, upper, left] + across * (
                vectors[axis, upper, right] - vectors[axis, upper, left]
            )
            below = vectors[axis, lower, left] + across * (
                vectors[axis, lower, right] - vectors[axis, lower, left]
            )
            steps = np.rint((above + down * (below - above)) * f32(scale * PHASES))
            work[axis, tile] = steps if abs(steps) < _FAR else _FAR


@inline
def _six(table: Plane, phase: int) -> Any:
    return (
        table[phase, 0],
        table[phase, 1],
        table[phase, 2],
        table[phase, 3],
        table[phase, 4],
        table[phase, 5],
    )


@inline
def _across(plane: Plane, y: int, x: int, taps: Any) -> Vector:
    left = load8(plane, y, x - 2) * taps[0] + load8(plane, y, x - 1) * taps[1] + load8(plane, y, x) * taps[2]
    return (
        left
        + load8(plane, y, x + 1) * taps[3]
        + load8(plane, y, x + 2) * taps[4]
        + load8(plane, y, x + 3) * taps[5]
    )


@inline
def _warp_tile(
    source: Plane, target: Plane, top: int, left: int, steps_x: int, steps_y: int, table: Plane
) -> None:
    rows, columns = source.shape
    y = clamp(top + steps_y // PHASES + TILE + 2, rows + TILE + 4) - TILE - 2
    x = clamp(left + steps_x // PHASES + TILE + 2, columns + TILE + 4) - TILE - 2
    across, down = _six(table, steps_x % PHASES), _six(table, steps_y % PHASES)
    a, b = _across(source, y - 2, x, across), _across(source, y - 1, x, across)
    c, d = _across(source, y, x, across), _across(source, y + 1, x, across)
    e = _across(source, y + 2, x, across)
    for row in range(TILE):
        f = _across(source, y + row + 3, x, across)
        store(
            target,
            top + row,
            left,
            a * down[0] + b * down[1] + c * down[2] + d * down[3] + e * down[4] + f * down[5],
        )
        a, b, c, d, e = b, c, d, e, f


@kernel
def predict_strips(
    estimate: Plane,
    vectors: NDArray[np.float32],
    block: int,
    table: Plane,
    luma: Plane,
    invented: int,
    prediction: Plane,
    residual: Plane,
    roughness: Plane,
    energies: Plane,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """prediction = G estimate and residual = luma - D prediction.

    The residual is zero on rows whose parity is `invented`, which is -1 for none.
    Also the residual's roughness for each whole block, and its mean square for each strip.
    """
    rows, columns = luma.shape
    scale = estimate.shape[0] // rows
    tiles = (estimate.shape[1] + TILE - 1) // TILE
    for strip in range(first, last):
        bottom = min(STRIP * strip + STRIP, rows)
        for top in range(scale * STRIP * strip, scale * bottom, TILE):
            _sample_motion(vectors, f32(TILE / (scale * block)), scale, top // TILE, tiles, work)
            for tile in range(tiles):
                _warp_tile(
                    estimate, prediction, top, TILE * tile, int(work[0, tile]), int(work[1, tile]), table
                )
        energy = splat(0)
        for y in range(STRIP * strip, bottom):
            measured = f32(y % 2 != invented)
            for x in range(0, columns, LANES):
                miss = (read(luma, y, x) - box_mean(prediction, y, x, scale)) * measured
                store(residual, y, x, miss)
                if x + LANES <= columns:
                    energy += miss * miss
            extend(residual, y)
        energies[strip] = total(energy) / (max(columns - columns % LANES, 1) * (bottom - STRIP * strip))
        if strip < roughness.shape[0]:
            measure_roughness(residual, STRIP * strip, columns, work, roughness, strip)
