"""Which parts of a picture a network runs on.

A *strip* is a run of tiles in one row of tiles. Strips that lie straight below each other follow each other
in the list, so that the layers carry on from one to the next without computing their margin again.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.dots import SUMMED_COLUMNS
from streamsr.media.arrays import Plane

TILE = 16  # Input pixels a side.
_STEP = max(SUMMED_COLUMNS, 32)  # Columns that the kernels compute at once.
_MARGIN = 4  # Pixels that a usual network reads around a window.
_WHOLE_SHARE = 0.95  # Windows that cost this much of the whole picture are not worth their bookkeeping.
_MOST_WAITING = 4.0  # No tile with a higher urgency waits: time, against a stale spot that shows.
_TOP, _BOTTOM, _LEFT, _RIGHT = range(4)

Strips = NDArray[np.int64]  # A row for each: its row of tiles, its first tile, and the tile after its last.
TileMask = NDArray[np.uint8]


@inline
def _cost(rows: int, tiles: int, across: int) -> int:
    columns = min(TILE * tiles + 2 * _MARGIN, TILE * across)
    return (TILE * rows + _MARGIN) * ((columns + _STEP - 1) // _STEP)


@inline
def _place_run(windows: Strips, count: int, row: int, left: int, right: int, across: int) -> int:
    """Add a run to the window that grows least by it, or open a new one. Returns how many there are."""
    best, least = count, _cost(1, right - left, across)
    for index in range(count):
        if windows[index, _BOTTOM] >= row:
            top, start, stop = windows[index, _TOP], windows[index, _LEFT], windows[index, _RIGHT]
            growth = _cost(row + 1 - top, max(stop, right) - min(start, left), across)
            growth -= _cost(windows[index, _BOTTOM] - top, stop - start, across)
            if growth <= least:
                best, least = index, growth
    if best == count:
        windows[best, _TOP], windows[best, _LEFT], windows[best, _RIGHT] = row, left, right
    windows[best, _BOTTOM] = row + 1
    windows[best, _LEFT] = min(windows[best, _LEFT], left)
    windows[best, _RIGHT] = max(windows[best, _RIGHT], right)
    return max(count, best + 1)


@inline
def _is_worth_its_cost(urgencies: Plane, window: Any) -> bool:
    top, bottom, left, right = window[_TOP], window[_BOTTOM], window[_LEFT], window[_RIGHT]
    worth = 0.0
    for row in range(top, bottom):
        for tile in range(left, right):
            if urgencies[row, tile] > _MOST_WAITING:
                return True
            worth += urgencies[row, tile]
    return worth * TILE**2 >= _STEP * _cost(bottom - top, right - left, urgencies.shape[1])


@kernel
def plan_strips(urgencies: Plane, covered: TileMask, windows: Strips, strips: Strips) -> int:
    """Cover the tiles whose urgency is over 1 with rectangles, cheaply. Returns the number of strips.

    A small rectangle is mostly margin, and waits until its tiles' urgencies add up to its cost. `covered`
    gets the tiles of the strips. `windows` is work space of four columns. It and `strips` have a row for
    each tile.
    """
    (down, across), found, count, cost, made = urgencies.shape, 0, 0, 0, 0
    for row in range(down):
        left = right = 0
        for tile in range(across + 2):
            if tile < across:
                covered[row, tile] = 0
            if tile < across and urgencies[row, tile] > 1:
                left, right = left if right else tile, tile + 1
            elif right and tile > right:  # A gap of one tile costs less than two margins.
                found, right = _place_run(windows, found, row, left, right, across), 0
    for index in range(found):
        if _is_worth_its_cost(urgencies, windows[index]):
            for side in range(4):
                windows[count, side] = windows[index, side]
            rows = windows[count, _BOTTOM] - windows[count, _TOP]
            cost += _cost(rows, windows[count, _RIGHT] - windows[count, _LEFT], across)
            count += 1
    if cost > _WHOLE_SHARE * _cost(down, across, across):
        count, windows[0, _TOP], windows[0, _BOTTOM] = 1, 0, down
        windows[0, _LEFT], windows[0, _RIGHT] = 0, across
    for index in range(count):
        left, right = windows[index, _LEFT], windows[index, _RIGHT]
        while right - left < across and _cost(1, right - left + 1, across) == _cost(1, right - left, across):
            # Tiles that fill up the last step are free.
            left, right = (
                (left - 1, right) if right == across or (left and (right - left) % 2) else (left, right + 1)
            )
        for row in range(windows[index, _TOP], windows[index, _BOTTOM]):
            strips[made, 0], strips[made, 1], strips[made, 2] = row, left, right
            made += 1
            for tile in range(left, right):
                covered[row, tile] = 1
    return made


def whole_picture(shape: tuple[int, int]) -> Strips:
    down, across = (-(-side // TILE) for side in shape)
    return np.array([(row, 0, across) for row in range(down)], np.int64)


@inline
def strip_at(strips: Strips, index: int, first: int, shape: Any, depth: int) -> Any:
    """A strip in pixels, for a band that begins at strip `first` and a network of `depth` convolutions.

    Returns its top and bottom; whether the layers must start afresh; the first column that they read, and
    how many; and the strip's left and right.
    """
    row, left, right, before = strips[index, 0], strips[index, 1], strips[index, 2], max(index - 1, first)
    is_new = strips[before, 0] != row - 1 or strips[before, 1] != left or strips[before, 2] != right
    start, stop = max(TILE * left - depth, 0), min(TILE * right + depth, shape[1])
    rows, sides = (TILE * row, min(TILE * row + TILE, shape[0])), (TILE * left, min(TILE * right, shape[1]))
    return rows, is_new, (start, stop - start), sides
