"""Local variation, and the blend that it steers."""

import numpy as np

from streamsr.plugin import Plane, kernel


@kernel
def add_variation(picture: Plane, weight: float, target: Plane, first: int, last: int) -> None:
    """Add weight times the length of the gradient, by forward differences that are 0 at the border."""
    rows, columns = picture.shape
    factor = np.float32(weight)
    for y in range(first, last):
        own, beside, below, result = picture[y], picture[y, 1:], picture[min(y + 1, rows - 1)], target[y]
        for x in range(columns - 1):
            across, down = beside[x] - own[x], below[x] - own[x]
            result[x] += factor * np.sqrt(across * across + down * down)
        result[-1] += factor * abs(below[-1] - own[-1])


@kernel
def blend_rows(
    excess: Plane, removable: Plane, negligible: float, smooth: Plane, sharp: Plane, first: int, last: int
) -> None:
    """Move `sharp` towards `smooth` by excess / removable, between none of the way and all of it."""
    least = np.float32(negligible)
    for y in range(first, last):
        for x in range(sharp.shape[1]):
            share = max(min(excess[y, x], removable[y, x]), np.float32(0)) / max(removable[y, x], least)
            sharp[y, x] += share * (smooth[y, x] - sharp[y, x])
