"""Between rows of interleaved blue, green and red, and planes of Y, U and V."""

from typing import Any

from streamsr.kernels.compiler import converting_kernel, inline
from streamsr.kernels.rows import copy_row
from streamsr.kernels.vector import LANES, Vector, load48, maximum, minimum, read, unweave, weave, write
from streamsr.media.arrays import Plane
from streamsr.media.frame import GREY

# The shares of blue and of red in luma. U and V are full range, as in JPEG.
Weights = tuple[float, float]
_HAIR = 2e-4  # In grey levels: a twentieth of a step of 16 bits.


@converting_kernel
def split_bgr(
    source: Any,
    luma: Plane,
    u: Plane,
    v: Plane,
    weights: Weights,
    gain: float,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """`gain` brings the source's values to grey levels."""
    of_blue, of_red = weights
    for y in range(first, last):
        copy_row(source, y, work, 0)
        for x in range(0, luma.shape[1], LANES):
            blue, green, red = unweave(load48(work, 0, 3 * x) * gain)
            level = green + (blue - green) * of_blue + (red - green) * of_red
            write(luma, y, x, level, 0.0)
            write(u, y, x, (blue - level) * (0.5 / (1 - of_blue)) + GREY, 0.0)
            write(v, y, x, (red - level) * (0.5 / (1 - of_red)) + GREY, 0.0)


@inline
def _tint(chroma: Vector) -> Vector:
    """Filtering leaves grey a hair off, which would now and then round one channel apart from the others."""
    tint = chroma - GREY
    return tint - maximum(minimum(tint, _HAIR), -_HAIR)


@converting_kernel
def join_bgr(
    luma: Plane,
    target: Any,
    u: Plane,
    v: Plane,
    weights: Weights,
    gain: float,
    peak: float,
    first: int,
    last: int,
) -> None:
    """The inverse of `split_bgr`. Whole numbers are rounded, and held to 0..peak."""
    of_blue, of_red = weights
    of_green = 1 - of_blue - of_red
    for y in range(first, last):
        for x in range(0, luma.shape[1], LANES):
            level = read(luma, y, x)
            blue, red = _tint(read(u, y, x)) * (2 - 2 * of_blue), _tint(read(v, y, x)) * (2 - 2 * of_red)
            green = blue * (-of_blue / of_green) + red * (-of_red / of_green)
            write(target, y, 3 * x, weave((level + blue, level + green, level + red)) * gain, peak)
