"""Motion compensation by tiles, which the recursions of luma and of colour share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import inline
from streamsr.kernels.rows import clamp
from streamsr.kernels.vector import LANES, Vector, load, load8, maximum, minimum, prefetch, store
from streamsr.media.arrays import Plane

TILE = 8  # Pixels a side that share one motion vector.
PHASES = 64  # Motion is rounded to this many steps a pixel.
# Rows of the work space: each tile's dx and dy, then the same for two rows of the motion field.
_STEPS, _FIELD, TILE_WORK_ROWS = 0, 2, 6
_AHEAD = 64  # Columns that are fetched early. The processor follows fewer rows at once by itself.

f32 = np.float32
_FAR = f32(1e6)  # Off any picture, yet safe to turn into a whole number.
_ROUNDER = f32(1.5 * 2**23)  # A float of this size has no room for fractions.


@inline
def _between(tile: int, pitch: Any, count: int) -> Any:
    """The vectors on either side of a tile's centre, and how far it lies towards the second."""
    place = max((f32(tile) + f32(0.5)) * pitch - f32(0.5), f32(0))
    return clamp(int(place), count), clamp(int(place) + 1, count), place - np.floor(place)


@inline
def _spread_field_row(vectors: NDArray[np.float32], row: int, pitch: Any, tiles: int, work: Plane) -> None:
    for tile in range(tiles):
        left, right, across = _between(tile, pitch, vectors.shape[2])
        for axis in range(2):
            own = vectors[axis, row, left]
            work[_FIELD + 2 * (row % 2) + axis, tile] = own + across * (vectors[axis, row, right] - own)


@inline
def sample_motion(
    vectors: NDArray[np.float32],
    block: int,
    scales: tuple[float, float],
    tile_row: int,
    tiles: int,
    work: Plane,
    spread: int,
) -> int:
    """Interpolate each tile's shift, in steps of 1/PHASES pixel, into two rows of `work`.

    `scales` are the pixels of the moved plane to one of luma, across and then down.
    `spread` is the last row of the field that `work` holds, and the new one is returned.
    """
    upper, lower, down = _between(tile_row, f32(TILE / (scales[1] * block)), vectors.shape[1])
    for row in range(max(upper, spread + 1), lower + 1):
        _spread_field_row(vectors, row, f32(TILE / (scales[0] * block)), tiles, work)
    for axis in range(2):
        for x in range(0, tiles, LANES):
            above, below = (
                load(work, _FIELD + 2 * (upper % 2) + axis, x),
                load(work, _FIELD + 2 * (lower % 2) + axis, x),
            )
            steps = maximum(minimum((above + (below - above) * down) * (scales[axis] * PHASES), _FAR), -_FAR)
            store(work, _STEPS + axis, x, steps + _ROUNDER - _ROUNDER)
    return lower


@inline
def _six(table: Plane, phase: int) -> Any:
    t = table
    return (
        load8(t, phase, 0),
        load8(t, phase, 8),
        load8(t, phase, 16),
        load8(t, phase, 24),
        load8(t, phase, 32),
        load8(t, phase, 40),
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
    for row in range(TILE):
        prefetch(source, y + row + 3, x + _AHEAD)
        prefetch(target, top + row, left + _AHEAD)
    if steps_x == 0 and steps_y == 0:
        for row in range(TILE):
            store(target, top + row, left, load8(source, top + row, left))
        return
    across = _six(table, steps_x % PHASES)
    a, b = _across(source, y - 2, x, across), _across(source, y - 1, x, across)
    c, d = _across(source, y, x, across), _across(source, y + 1, x, across)
    e = _across(source, y + 2, x, across)
    for row in range(TILE):
        # Read anew for each row, since the registers cannot hold these taps too.
        f, down = _across(source, y + row + 3, x, across), _six(table, steps_y % PHASES)
        store(
            target,
            top + row,
            left,
            a * down[0] + b * down[1] + c * down[2] + d * down[3] + e * down[4] + f * down[5],
        )
        a, b, c, d, e = b, c, d, e, f


@inline
def warp_tiles(source: Plane, target: Plane, top: int, tiles: int, table: Plane, work: Plane) -> None:
    """Move one row of tiles by the shifts that `sample_motion` left in `work`.

    `table` holds six taps for each of PHASES, each TILE times over.
    """
    for tile in range(tiles):
        _warp_tile(
            source, target, top, TILE * tile, int(work[_STEPS, tile]), int(work[_STEPS + 1, tile]), table
        )
