"""An unsharp mask that cannot overshoot."""

from typing import Any

from streamsr.kernels.compiler import converting_kernel, inline
from streamsr.kernels.rows import clamp, extend_sides
from streamsr.kernels.vector import LANES, Vector, load, maximum, minimum, prefetch, read, store, write
from streamsr.media.arrays import Plane

_BLURRED, _OWN, _LOW, _HIGH, SHARPEN_WORK_ROWS = range(5)
# Half of the blur's seven symmetric taps, from the centre out.
HalfTaps = tuple[float, float, float, float]


@inline
def _blur_down(source: Plane, y: int, taps: HalfTaps, pitch: int, work: Plane) -> None:
    """One row blurred down the picture, the row itself, and the range of it and its two neighbours."""
    rows, columns = source.shape
    a, b, c = clamp(y - 3 * pitch, rows), clamp(y - 2 * pitch, rows), clamp(y - pitch, rows)
    e, f, g = clamp(y + pitch, rows), clamp(y + 2 * pitch, rows), clamp(y + 3 * pitch, rows)
    for x in range(0, columns, LANES):
        above, own, below = read(source, c, x), read(source, y, x), read(source, e, x)
        far = (read(source, b, x) + read(source, f, x)) * taps[2]
        far += (read(source, a, x) + read(source, g, x)) * taps[3]
        store(work, _BLURRED, x, own * taps[0] + (above + below) * taps[1] + far)
        store(work, _OWN, x, own)
        store(work, _LOW, x, minimum(minimum(above, below), own))
        store(work, _HIGH, x, maximum(maximum(above, below), own))
    extend_sides(work, _BLURRED, columns)
    extend_sides(work, _OWN, columns)


@inline
def _pair(work: Plane, x: int, distance: int) -> Vector:
    return load(work, _BLURRED, x - distance) + load(work, _BLURRED, x + distance)


@converting_kernel
def sharpen_rows(
    source: Plane,
    target: Any,
    taps: HalfTaps,
    pitch: int,
    amount: float,
    quiet: float,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """target = source + amount · (source - its blur), held to the range of a pixel and its four neighbours.

    Taps and neighbours lie `pitch` apart. The amount rises from nothing where that range is `quiet`, to
    the whole where it is three times as much.
    """
    slope = amount / (2 * quiet)
    for y in range(first, last):
        _blur_down(source, y, taps, pitch, work)
        for x in range(0, source.shape[1], LANES):
            prefetch(source, y + 3 * pitch + 1, x)
            blurred = load(work, _BLURRED, x) * taps[0] + _pair(work, x, pitch) * taps[1]
            blurred += _pair(work, x, 2 * pitch) * taps[2] + _pair(work, x, 3 * pitch) * taps[3]
            left, own, right = load(work, _OWN, x - pitch), load(work, _OWN, x), load(work, _OWN, x + pitch)
            low = minimum(minimum(left, right), load(work, _LOW, x))
            high = maximum(maximum(left, right), load(work, _HIGH, x))
            gain = minimum(maximum((high - low) * slope - amount / 2, 0), amount)
            write(target, y, x, minimum(maximum(own + (own - blurred) * gain, low), high), 255.0)
