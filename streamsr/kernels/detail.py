"""What one frame says by itself: its fine detail, and how rough it is."""

import numpy as np

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.rows import clamp, copy_row, extend, measure_roughness
from streamsr.kernels.vector import LANES, load, read, splat, store, total
from streamsr.media.arrays import Plane

DETAIL_WORK_ROWS = 12
_FLAT = 0.01  # Roughness under this is none.


@kernel
def detail_strips(
    luma: Plane, detail: Plane, roughness: Plane, side: float, work: Plane, first: int, last: int
) -> None:
    """For strips of 8 rows: luma minus its blur by [side, 1 - 2·side, side], and its roughness."""
    rows, columns = luma.shape
    centre = 1 - 2 * side
    for strip in range(first, last):
        top = 8 * strip
        for row in range(10):
            copy_row(luma, clamp(top + row - 1, rows), work, row + 1)
        for row in range(2, 2 + min(8, rows - top)):
            for x in range(-LANES, columns + 1, LANES):
                store(
                    work,
                    0,
                    x,
                    (load(work, row - 1, x) + load(work, row + 1, x)) * side + load(work, row, x) * centre,
                )
            for x in range(0, columns, LANES):
                blurred = (load(work, 0, x - 1) + load(work, 0, x + 1)) * side + load(work, 0, x) * centre
                store(detail, top + row - 2, x, load(work, row, x) - blurred)
            extend(detail, top + row - 2)
        if strip < roughness.shape[0]:
            measure_roughness(work, 2, columns, work, roughness, strip)


@inline
def _count_under(roughness: Plane, limit: float, top: int, bottom: int, left: int, right: int) -> int:
    count = 0
    for y in range(top, bottom):
        for x in range(np.uint64(left), np.uint64(right)):
            count += roughness[y, x] < np.float32(limit)
    return count


@kernel
def quiet_roughness(roughness: Plane, share: float, skip_bars: bool) -> float:
    """The roughness that a share of the blocks stays under, to 0.4 %, perhaps without any flat border."""
    top, left = 0, 0
    bottom, right = roughness.shape
    if skip_bars:
        while top < bottom and _count_under(roughness, _FLAT, top, top + 1, 0, right) == right:
            top += 1
        while top < bottom and _count_under(roughness, _FLAT, bottom - 1, bottom, 0, right) == right:
            bottom -= 1
        while left < right and _count_under(roughness, _FLAT, top, bottom, left, left + 1) == bottom - top:
            left += 1
        while left < right and _count_under(roughness, _FLAT, top, bottom, right - 1, right) == bottom - top:
            right -= 1
    rank = share * (bottom - top) * (right - left)
    low, high = _FLAT, 255.0**2
    for _ in range(12):
        middle = np.sqrt(low * high)
        if _count_under(roughness, middle, top, bottom, left, right) >= rank:
            high = middle
        else:
            low = middle
    return 0.0 if low == _FLAT else high


@kernel
def sampled_moments(plane: Plane, row_step: int) -> tuple[float, float, float]:
    """The mean, mean square and mean fourth power of one row in `row_step`."""
    firsts = seconds = fourths = 0.0
    for y in range(0, plane.shape[0], row_step):
        first = second = fourth = splat(0)
        for x in range(0, plane.shape[1], LANES):
            value = read(plane, y, x)
            square = value * value
            first, second, fourth = first + value, second + square, fourth + square * square
        firsts, seconds, fourths = firsts + total(first), seconds + total(second), fourths + total(fourth)
    count = len(range(0, plane.shape[0], row_step)) * plane.shape[1]
    return firsts / count, seconds / count, fourths / count
