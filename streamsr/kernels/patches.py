"""Lucas-Kanade on 8×8 patches, for one level of a pyramid."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.rows import clamp, extend
from streamsr.kernels.vector import LANES, PATCH, Vector, load, load_patch, maximum, splat, total, write
from streamsr.media.arrays import Plane

Vectors = NDArray[np.float32]
# Padded planes with a value for each patch: dx, dy, and the xx, xy and yy of the vector's certainty.
Matches = tuple[Plane, ...]

f32 = np.float32
_PER_PIXEL = f32(1 / PATCH**2)
_WORST_STEP = f32(1.2)  # A step that multiplies the error by more is undone.


@inline
def _difference(patch: Vector, reference: Plane, top: int, left: int, dx: Any, dy: Any) -> Vector:
    """The reference, sampled bilinearly where the vector points, minus the patch."""
    rows, columns = reference.shape
    whole_x, whole_y = np.floor(dx), np.floor(dy)
    y = clamp(top + int(whole_y) + PATCH, rows + PATCH) - PATCH
    x = clamp(left + int(whole_x) + PATCH, columns + PATCH) - PATCH
    a, b = load_patch(reference, y, x), load_patch(reference, y, x + 1)
    c, d = load_patch(reference, y + 1, x), load_patch(reference, y + 1, x + 1)
    right, down = dx - whole_x, dy - whole_y
    both = right * down
    return a * (f32(1) - right - down + both) - patch + b * (right - both) + c * (down - both) + d * both


@inline
def _spread(difference: Vector) -> Any:
    """The squared error once the means agree, so that a change of light is no mismatch."""
    offset = total(difference)
    return max(total(difference * difference) - offset * offset * _PER_PIXEL, f32(0))


@inline
def _gradients(frame: Plane, top: int, left: int) -> tuple[Vector, Vector]:
    """Sobel's, with their means removed."""
    falling = load_patch(frame, top + 1, left + 1) - load_patch(frame, top - 1, left - 1)
    rising = load_patch(frame, top - 1, left + 1) - load_patch(frame, top + 1, left - 1)
    across = (load_patch(frame, top, left + 1) - load_patch(frame, top, left - 1)) * 0.25 + (
        falling + rising
    ) * 0.125
    down = (load_patch(frame, top + 1, left) - load_patch(frame, top - 1, left)) * 0.25 + (
        falling - rising
    ) * 0.125
    return across - total(across) * _PER_PIXEL, down - total(down) * _PER_PIXEL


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
    tuning: tuple[float, float, float, float],
    first: int,
    last: int,
) -> None:
    """Give each patch the best of a few starting vectors, then take one Lucas-Kanade step.

    Patch (i, j) is centred on its square of `stride` pixels, and its parent is coarse vector
    (i, j) >> coarse_shift. No row depends on another, so bands can be cut anywhere.
    """
    damping, same, sure_step, error_floor = f32(tuning[0]), f32(tuning[1]), f32(tuning[2]), f32(tuning[3])
    out_x, out_y, out_xx, out_xy, out_yy = matches
    for i in range(first, last):
        top, parent_i = i * stride + (stride - PATCH) // 2, i >> coarse_shift
        for j in range(out_x.shape[1]):
            left, parent_j = j * stride + (stride - PATCH) // 2, j >> coarse_shift
            patch = load_patch(frame, top, left)
            dx, dy = _inherited(coarse, parent_i, parent_j)
            difference = _difference(patch, reference, top, left, dx, dy)
            error = _spread(difference)
            for candidate in range(3):
                if candidate == 0:
                    try_x, try_y = _inherited(coarse, parent_i + 2 * (i & 1) - 1, parent_j)
                elif candidate == 1:
                    try_x, try_y = _inherited(coarse, parent_i, parent_j + 1)
                else:
                    try_x, try_y = (out_x[i, j - 1], out_y[i, j - 1]) if j else (f32(0), f32(0))
                if abs(try_x - dx) + abs(try_y - dy) > same:
                    tried = _difference(patch, reference, top, left, try_x, try_y)
                    tried_error = _spread(tried)
                    if tried_error < error:
                        dx, dy, difference, error = try_x, try_y, tried, tried_error

            across, down = _gradients(frame, top, left)
            xx, xy, yy = total(across * across) + damping, total(across * down), total(down * down) + damping
            pull_x, pull_y = total(across * difference), total(down * difference)
            inverse = f32(1) / max(xx * yy - xy * xy, damping * damping)
            step_x, step_y = (yy * pull_x - xy * pull_y) * inverse, (xx * pull_y - xy * pull_x) * inverse
            if abs(step_x) + abs(step_y) < sure_step:
                stepped_error = max(error - step_x * pull_x - step_y * pull_y, f32(0))
            else:
                stepped_error = _spread(_difference(patch, reference, top, left, dx - step_x, dy - step_y))
            if stepped_error <= _WORST_STEP * error:
                dx, dy, error = dx - step_x, dy - step_y, stepped_error

            weight = f32(1) / (error * _PER_PIXEL + error_floor)
            out_x[i, j], out_y[i, j] = dx, dy
            out_xx[i, j], out_xy[i, j], out_yy[i, j] = xx * weight, xy * weight, yy * weight
        for plane in matches:
            extend(plane, i)


@kernel
def pool_matches(matches: Matches, vectors: Vectors, agreement: float, neighbour: float) -> None:
    """Make each vector the least-squares mean of the 3×3 around it, leaving out those that disagree."""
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
            inverse = 1 / maximum(sum_xx * sum_yy - sum_xy * sum_xy, sum_xx * sum_yy * 1e-5)
            write(out_x, i, j, own_x + (sum_yy * pull_x - sum_xy * pull_y) * inverse, 0)
            write(out_y, i, j, own_y + (sum_xx * pull_y - sum_xy * pull_x) * inverse, 0)
