"""Statistics of a plane's 8×8 blocks, from which noise is measured."""

import numpy as np

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.vector import LANES, load, load8, splat, store, total
from streamsr.media.arrays import Plane

BLOCK_WORK_ROWS = 3
_FLAT = 0.01  # Roughness under this is none.
# Blocks with less variance than this are bars, or clipped to black or white, and hide their noise.
LEAST_CONTRAST = 1.0
# Added to the variance of the logarithms, so that blocks which are all alike give no slope.
SLOPE_DAMPING = 0.5


@kernel
def block_energies(plane: Plane, strip_step: int, variances: Plane, ripples: Plane, work: Plane) -> None:
    """Two measures of the 8×8 blocks in every `strip_step`th strip of a padded plane.

    One is the variance. The other, the ripple, is the mean square of the mixed difference over two pixels:
    white noise gives its variance, coarse grain a good part of that, and a smooth shape next to nothing.
    """
    for row in range(len(variances)):
        top = 8 * strip_step * row
        for x in range(0, plane.shape[1], LANES):
            values = squares = ripple = splat(0)
            for y in range(top, top + 8):
                value = load(plane, y, x)
                values, squares = values + value, squares + value * value
            for y in range(top, top + 6):
                mixed = load(plane, y, x) - load(plane, y, x + 2)
                mixed = mixed - load(plane, y + 2, x) + load(plane, y + 2, x + 2)
                ripple += mixed * mixed
            store(work, 0, x, values * (1 / 64))
            store(work, 1, x, squares * (1 / 64))
            store(work, 2, x, ripple * (1 / (4 * 48)))
        for block in range(variances.shape[1]):
            mean = total(load8(work, 0, 8 * block))
            variances[row, block] = total(load8(work, 1, 8 * block)) - mean * mean
            ripples[row, block] = total(load8(work, 2, 8 * block))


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
def logarithmic_slope(contrasts: Plane, variances: Plane) -> float:
    """The power of a block's contrast that its residual's variance follows, by damped least squares."""
    count = sum_x = sum_y = sum_xx = sum_xy = 0.0
    for row in range(len(contrasts)):
        for column in range(contrasts.shape[1]):
            if contrasts[row, column] > LEAST_CONTRAST:
                x, y = np.log(contrasts[row, column]), np.log(variances[row, column] + np.float32(1))
                count, sum_x, sum_y = count + 1, sum_x + x, sum_y + y
                sum_xx, sum_xy = sum_xx + x * x, sum_xy + x * y
    if count == 0:
        return 0.0
    return (sum_xy - sum_x * sum_y / count) / (sum_xx - sum_x * sum_x / count + SLOPE_DAMPING * count)
