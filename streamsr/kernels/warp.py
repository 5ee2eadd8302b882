"""The warp G of LMS-SRR: a vector of its own for every pixel, and mirrored (Neumann) borders."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.rows import clamp
from streamsr.kernels.vector import LANES, Vector, load, maximum, splat, store, total, write
from streamsr.media.arrays import Plane

# Pixels of margin that `mirror_margin` fills. Motion that reaches further takes the slow path.
MIRRORED = 8
# dx and dy of two rows of the motion field, then those of the pixels at hand.
WARP_WORK_ROWS = 6

f32 = np.float32
_FAR = f32(1e6)  # Off any picture, yet safe to turn into a whole number.


@inline
def _mirror(index: int, size: int) -> int:
    if 0 <= index < size:
        return index
    index %= 2 * size
    return min(index, 2 * size - 1 - index)


@kernel
def mirror_margin(plane: Plane) -> None:
    rows, columns = plane.shape
    for y in range(rows):
        # Each store spills away from the picture, over places that the next ones fill.
        for gap in range(MIRRORED):
            store(plane, y, -gap - LANES, splat(plane[y, _mirror(-gap - 1, columns)]))
            store(plane, y, columns + gap, splat(plane[y, _mirror(columns + gap, columns)]))
    for y in range(MIRRORED):
        for target in (y - MIRRORED, rows + y):
            for x in range(-MIRRORED, columns + MIRRORED, LANES):
                store(plane, target, x, load(plane, _mirror(target, rows), x))


@inline
def _tent(distance: Vector, width: int) -> Vector:
    return maximum(width - maximum(distance, 0 - distance), 0)


@inline
def _keys(distance: Vector) -> Vector:
    """Keys' cubic with a = -1/2, written without a branch."""
    inner, outer = _tent(distance, 1), _tent(distance, 2)
    return outer * outer * (outer - 1) * 0.5 + inner * inner * (1 - inner * 2)


@inline
def _bilinear_run(source: Plane, y: int, x: int, dx: Vector, dy: Vector) -> Vector:
    a, b, c = _tent(dx + 1, 1), _tent(dx, 1), _tent(dx - 1, 1)
    result = dx * 0
    for i in range(-1, 2):
        row = load(source, y + i, x - 1) * a + load(source, y + i, x) * b + load(source, y + i, x + 1) * c
        result += row * _tent(dy - i, 1)
    return result


@inline
def _cubic_run(source: Plane, y: int, x: int, dx: Vector, dy: Vector) -> Vector:
    a, b, c, d, e = _keys(dx + 2), _keys(dx + 1), _keys(dx), _keys(dx - 1), _keys(dx - 2)
    result = dx * 0
    for i in range(-2, 3):
        row = load(source, y + i, x - 2) * a + load(source, y + i, x - 1) * b + load(source, y + i, x) * c
        result += (row + load(source, y + i, x + 1) * d + load(source, y + i, x + 2) * e) * _keys(dy - i)
    return result


@inline
def _weight(distance: Any, cubic: bool) -> Any:
    inner, outer = max(f32(1) - abs(distance), f32(0)), max(f32(2) - abs(distance), f32(0))
    if cubic:
        return outer * outer * (outer - f32(1)) * f32(0.5) + inner * inner * (f32(1) - inner - inner)
    return inner


@inline
def _one_pixel(source: Plane, y: int, x: int, dx: Any, dy: Any, cubic: bool) -> Any:
    left, top, extra = int(np.floor(dx)), int(np.floor(dy)), int(cubic)
    result = f32(0)
    for i in range(top - extra, top + 2 + extra):
        row, weight = _mirror(y + i, source.shape[0]), _weight(dy - f32(i), cubic)
        for j in range(left - extra, left + 2 + extra):
            result += weight * _weight(dx - f32(j), cubic) * source[row, _mirror(x + j, source.shape[1])]
    return result


@inline
def _between(pixel: int, pitch: float, count: int) -> tuple[int, int, Any]:
    """The vectors on either side of a pixel, and the share of the second."""
    place = max((pixel + 0.5) * pitch - 0.5, 0.0)
    return clamp(int(place), count), clamp(int(place) + 1, count), f32(place - int(place))


@inline
def _widen_motion(vectors: Any, row: int, pitch: float, rim: int, columns: int, work: Plane) -> None:
    """One row of the field at every output column, in the rows of `work` that its parity owns."""
    for x in range(columns + LANES):
        left, right, share = _between(x - rim, pitch, vectors.shape[2])
        for axis in range(2):
            shift = vectors[axis, row, left] + share * (vectors[axis, row, right] - vectors[axis, row, left])
            work[2 * (row % 2) + axis, x] = shift if abs(shift) < _FAR else f32(0)


@kernel
def warp_rows(
    source: Plane,
    target: Plane,
    vectors: NDArray[np.float32],
    pitch: float,
    rim: int,
    cubic: bool,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """target(x, y) = source(x + dx, y + dy). `source` has a mirrored margin.

    `vectors` are in output pixels, lie 1 / `pitch` of them apart, and start `rim` pixels inside
    the planes. `work` is LANES wider than they are.
    """
    rows, columns = source.shape
    room, widened = MIRRORED - 2, -1
    for y in range(first, last):
        upper, lower, share = _between(y - rim, pitch, vectors.shape[1])
        for row in range(max(upper, widened + 1), lower + 1):
            _widen_motion(vectors, row, pitch, rim, columns, work)
        widened, above, below = lower, 2 * (upper % 2), 2 * (lower % 2)
        for x in range(0, columns, LANES):
            dx = load(work, above, x) + (load(work, below, x) - load(work, above, x)) * share
            dy = load(work, above + 1, x) + (load(work, below + 1, x) - load(work, above + 1, x)) * share
            store(work, 4, 0, dx)
            store(work, 5, 0, dy)
            whole_x, whole_y = int(np.rint(work[4, LANES // 2])), int(np.rint(work[5, LANES // 2]))
            dx, dy, end = dx - whole_x, dy - whole_y, min(x + LANES, columns)
            # Pixels that move alike, to within one, read neighbouring samples and need no gather.
            alike = total(maximum(maximum(dx * dx, dy * dy) - 1, 0)) == 0
            inside = -room <= y + whole_y < rows + room and -room - x <= whole_x <= columns + room - end
            if not (alike and inside):
                for lane in range(end - x):
                    target[y, x + lane] = _one_pixel(source, y, x + lane, work[4, lane], work[5, lane], cubic)
            elif cubic:
                write(target, y, x, _cubic_run(source, y + whole_y, x + whole_x, dx, dy), 0)
            else:
                write(target, y, x, _bilinear_run(source, y + whole_y, x + whole_x, dx, dy), 0)
