"""An unsharp mask that cannot overshoot."""

from typing import Any

from streamsr.kernels.compiler import converting_kernel, inline
from streamsr.kernels.corrections import Correction, correct_row
from streamsr.kernels.rows import clamp, copy_row, extend_sides
from streamsr.kernels.vector import LANES, Vector, load, maximum, minimum, prefetch, store, write
from streamsr.media.arrays import Plane

_RING = 16  # Rows of the picture that the work space holds: enough for taps that lie two apart.
_BLURRED, SHARPEN_WORK_ROWS = _RING, _RING + 1
# Half of the blur's seven symmetric taps, from the centre out.
HalfTaps = tuple[float, float, float, float]


@inline
def _blur_down(work: Plane, y: int, columns: int, taps: HalfTaps, pitch: int, ring: int) -> None:
    a, b, c = (y - 3 * pitch) & ring, (y - 2 * pitch) & ring, (y - pitch) & ring
    e, f, g = (y + pitch) & ring, (y + 2 * pitch) & ring, (y + 3 * pitch) & ring
    for x in range(-LANES, columns + LANES, LANES):
        near = load(work, y & ring, x) * taps[0] + (load(work, c, x) + load(work, e, x)) * taps[1]
        far = (load(work, b, x) + load(work, f, x)) * taps[2] + (load(work, a, x) + load(work, g, x)) * taps[
            3
        ]
        store(work, _BLURRED, x, near + far)


@inline
def _pair(work: Plane, x: int, distance: int) -> Vector:
    return load(work, _BLURRED, x - distance) + load(work, _BLURRED, x + distance)


@converting_kernel
def sharpen_rows(
    source: Plane,
    target: Any,
    correction: Correction,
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
    the whole where it is three times as much. A correction of any strength is first added to the source,
    which must then be padded.
    """
    (rows, columns), slope, reach = source.shape, amount / (2 * quiet), 3 * pitch
    ring = _RING // 2 * pitch - 1  # As a mask. Fewer rows stay in a nearer cache.
    for newest in range(first - reach, last + reach):
        if correction[3]:
            correct_row(source, correction, clamp(newest, rows), work, newest & ring)
            extend_sides(work, newest & ring, columns)
        else:
            copy_row(source, clamp(newest, rows), work, newest & ring)
        y = newest - reach
        if y < first:
            continue
        _blur_down(work, y, columns, taps, pitch, ring)
        upper, middle, lower = (y - pitch) & ring, y & ring, (y + pitch) & ring
        for x in range(0, columns, LANES):
            prefetch(source, newest + 1, x)
            prefetch(correction[0], newest + 1, x)
            blurred = load(work, _BLURRED, x) * taps[0] + _pair(work, x, pitch) * taps[1]
            blurred += _pair(work, x, 2 * pitch) * taps[2] + _pair(work, x, 3 * pitch) * taps[3]
            left, own, right = (
                load(work, middle, x - pitch),
                load(work, middle, x),
                load(work, middle, x + pitch),
            )
            above, below = load(work, upper, x), load(work, lower, x)
            low = minimum(minimum(minimum(left, right), minimum(above, below)), own)
            high = maximum(maximum(maximum(left, right), maximum(above, below)), own)
            gain = minimum(maximum((high - low) * slope - amount / 2, 0), amount)
            write(target, y, x, minimum(maximum(own + (own - blurred) * gain, low), high), 255.0)
