"""Lucas-Kanade on 8×8 patches, for one level of a pyramid."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.rows import clamp, extend
from streamsr.kernels.vector import (
    LANES,
    PATCH,
    Vector,
    load,
    load8,
    maximum,
    minimum,
    prefetch,
    splat,
    total,
    write,
    zeros8,
)
from streamsr.media.arrays import Plane

Vectors = NDArray[np.float32]
# Padded planes with a value for each patch: dx, dy, and the xx, xy and yy of the vector's certainty.
Matches = tuple[Plane, ...]

f32 = np.float32
_PER_PIXEL = f32(1 / PATCH**2)
_SOBEL = f32(1 / 8)
_UNKNOWN = f32(-1)
_WORST_STEP = f32(1.2)  # A step that multiplies the error by more is undone.


@inline
def _place(reference: Plane, top: int, left: int, dx: Any, dy: Any) -> Any:
    """The whole pixel where a vector points, held inside the margin, and the fractions beyond it."""
    rows, columns = reference.shape
    whole_x, whole_y = np.floor(dx), np.floor(dy)
    y = clamp(top + int(whole_y) + PATCH, rows + PATCH) - PATCH
    x = clamp(left + int(whole_x) + PATCH, columns + PATCH) - PATCH
    return y, x, dx - whole_x, dy - whole_y


@inline
def _between(reference: Plane, y: int, x: int, right: Any) -> Vector:
    return load8(reference, y, x) * (f32(1) - right) + load8(reference, y, x + 1) * right


@inline
def _centred(products: Vector, first_sum: Any, second_sum: Any) -> Any:
    """The sum of products once both factors have their means removed, so that light plays no part."""
    return total(products) - first_sum * second_sum * _PER_PIXEL


@inline
def _error(frame: Plane, reference: Plane, top: int, left: int, dx: Any, dy: Any) -> Any:
    """The squared error between a patch and the reference, sampled bilinearly where the vector points."""
    y, x, right, down = _place(reference, top, left, dx, dy)
    upper = _between(reference, y, x, right)
    offsets = squares = zeros8()
    for row in range(PATCH):
        lower = _between(reference, y + row + 1, x, right)
        difference = upper * (f32(1) - down) - load8(frame, top + row, left) + lower * down
        offsets, squares, upper = offsets + difference, squares + difference * difference, lower
    offset = total(offsets)
    return max(_centred(squares, offset, offset), f32(0))


@inline
def _error_at_rest(frame: Plane, reference: Plane, top: int, left: int) -> Any:
    """`_error` for a vector of zero."""
    offsets = squares = zeros8()
    for row in range(top, top + PATCH):
        difference = load8(reference, row, left) - load8(frame, row, left)
        offsets, squares = offsets + difference, squares + difference * difference
    offset = total(offsets)
    return _centred(squares, offset, offset)


@inline
def _sobel_row(frame: Plane, y: int, x: int) -> tuple[Vector, Vector]:
    before, after = load8(frame, y, x - 1), load8(frame, y, x + 1)
    return after - before, before + after + load8(frame, y, x) * 2


@inline
def _normal_equations(frame: Plane, reference: Plane, top: int, left: int, dx: Any, dy: Any) -> Any:
    """In one pass: the tensor xx, xy, yy of Sobel's gradients, their pull on the vector, and `_error`."""
    y, x, right, down = _place(reference, top, left, dx, dy)
    upper = _between(reference, y, x, right)
    slope_above, level_above = _sobel_row(frame, top - 1, left)
    slope, level = _sobel_row(frame, top, left)
    xs = ys = offsets = xx = xy = yy = pull_x = pull_y = squares = zeros8()
    for row in range(PATCH):
        lower = _between(reference, y + row + 1, x, right)
        difference = upper * (f32(1) - down) - load8(frame, top + row, left) + lower * down
        slope_below, level_below = _sobel_row(frame, top + row + 1, left)
        across, downward = slope_above + slope_below + slope * 2, level_below - level_above
        xs, ys, offsets = xs + across, ys + downward, offsets + difference
        xx, xy, yy = xx + across * across, xy + across * downward, yy + downward * downward
        pull_x, pull_y = pull_x + across * difference, pull_y + downward * difference
        squares, upper = squares + difference * difference, lower
        slope_above, level_above, slope, level = slope, level, slope_below, level_below
    sum_x, sum_y, offset = total(xs), total(ys), total(offsets)
    return (
        _centred(xx, sum_x, sum_x) * _SOBEL * _SOBEL,
        _centred(xy, sum_x, sum_y) * _SOBEL * _SOBEL,
        _centred(yy, sum_y, sum_y) * _SOBEL * _SOBEL,
        _centred(pull_x, sum_x, offset) * _SOBEL,
        _centred(pull_y, sum_y, offset) * _SOBEL,
        max(_centred(squares, offset, offset), f32(0)),
    )


@inline
def _inherited(coarse: Vectors, i: int, j: int) -> tuple[Any, Any]:
    i, j = clamp(i, coarse.shape[1]), clamp(j, coarse.shape[2])
    return f32(2) * coarse[0, i, j], f32(2) * coarse[1, i, j]


@kernel
def match_rows(
    frame: Plane,
    reference: Plane,
    stride: int,
    coarse: Vectors,
    coarse_shift: int,
    matches: Matches,
    tuning: tuple[float, float, float, float, float],
    first: int,
    last: int,
) -> None:
    """Give each patch the best of a few starting vectors, then take one Lucas-Kanade step.

    Patch (i, j) is centred on its square of `stride` pixels, and its parent is coarse vector
    (i, j) >> coarse_shift. No row depends on another, so bands can be cut anywhere.

    A patch that has not changed, and inherits next to no motion, is *at rest*: all five of its values are 0.
    """
    damping, same, sure_step, error_floor = f32(tuning[0]), f32(tuning[1]), f32(tuning[2]), f32(tuning[3])
    rest_error = f32(tuning[4] * PATCH**2)
    out_x, out_y, out_xx, out_xy, out_yy = matches
    for i in range(first, last):
        top, parent_i = i * stride + (stride - PATCH) // 2, i >> coarse_shift
        for j in range(out_x.shape[1]):
            left, parent_j = j * stride + (stride - PATCH) // 2, j >> coarse_shift
            if left % LANES < stride:  # The processor follows fewer rows at once by itself.
                for row in range(top + PATCH + 1, top + PATCH + 1 + stride):
                    prefetch(frame, row, left)
                    prefetch(reference, row, left)
            dx, dy = _inherited(coarse, parent_i, parent_j)
            if abs(dx) + abs(dy) < same and _error_at_rest(frame, reference, top, left) < rest_error:
                out_x[i, j] = out_y[i, j] = out_xx[i, j] = out_xy[i, j] = out_yy[i, j] = 0
                continue
            error = _UNKNOWN  # Mostly the candidates agree, and it is not needed.
            for candidate in range(3):
                if candidate == 0:
                    try_x, try_y = _inherited(coarse, parent_i + 2 * (i & 1) - 1, parent_j)
                elif candidate == 1:
                    try_x, try_y = _inherited(coarse, parent_i, parent_j + 1)
                else:
                    try_x, try_y = (out_x[i, j - 1], out_y[i, j - 1]) if j else (f32(0), f32(0))
                if abs(try_x - dx) + abs(try_y - dy) > same:
                    if error == _UNKNOWN:
                        error = _error(frame, reference, top, left, dx, dy)
                    tried_error = _error(frame, reference, top, left, try_x, try_y)
                    if tried_error < error:
                        dx, dy, error = try_x, try_y, tried_error

            xx, xy, yy, pull_x, pull_y, error = _normal_equations(frame, reference, top, left, dx, dy)
            xx, yy = xx + damping, yy + damping
            inverse = f32(1) / max(xx * yy - xy * xy, damping * damping)
            step_x, step_y = (yy * pull_x - xy * pull_y) * inverse, (xx * pull_y - xy * pull_x) * inverse
            if abs(step_x) + abs(step_y) < sure_step:
                stepped_error = max(error - step_x * pull_x - step_y * pull_y, f32(0))
            else:
                stepped_error = _error(frame, reference, top, left, dx - step_x, dy - step_y)
            if stepped_error <= _WORST_STEP * error:
                dx, dy, error = dx - step_x, dy - step_y, stepped_error

            weight = f32(1) / (error * _PER_PIXEL + error_floor)
            out_x[i, j], out_y[i, j] = dx, dy
            out_xx[i, j], out_xy[i, j], out_yy[i, j] = xx * weight, xy * weight, yy * weight
        for plane in matches:
            extend(plane, i)


@kernel
def pool_matches(matches: Matches, vectors: Vectors, agreement: float, neighbour: float) -> None:
    """Make each vector the least-squares mean of the 3×3 around it, leaving out those that disagree.

    A patch at rest has no vote, and stays at rest.
    """
    dx, dy, xx, xy, yy = matches
    out_x, out_y = vectors[0], vectors[1]
    for i in range(dx.shape[0]):
        for j in range(0, dx.shape[1], LANES):
            own_x, own_y = load(dx, i, j), load(dy, i, j)
            sum_xx = sum_yy = splat(1e-3)
            sum_xy = pull_x = pull_y = splat(0)
            for y in range(i - 1, i + 2):
                for x in range(j - 1, j + 2):
                    off_x, off_y = load(dx, y, x) - own_x, load(dy, y, x) - own_y
                    share = 1.0 if y == i and x == j else neighbour
                    weight = share / ((off_x * off_x + off_y * off_y) * (1 / agreement) + 1)
                    a, b, c = load(xx, y, x) * weight, load(xy, y, x) * weight, load(yy, y, x) * weight
                    sum_xx, sum_xy, sum_yy = sum_xx + a, sum_xy + b, sum_yy + c
                    pull_x, pull_y = pull_x + a * off_x + b * off_y, pull_y + b * off_x + c * off_y
            # Along a straight edge the determinant is lost to rounding, so it has a floor.
            may_move = minimum(load(xx, i, j) * 1e30, 1)
            inverse = may_move / maximum(sum_xx * sum_yy - sum_xy * sum_xy, sum_xx * sum_yy * 1e-5)
            write(out_x, i, j, own_x + (sum_yy * pull_x - sum_xy * pull_y) * inverse, 0)
            write(out_y, i, j, own_y + (sum_xx * pull_y - sum_xy * pull_x) * inverse, 0)
