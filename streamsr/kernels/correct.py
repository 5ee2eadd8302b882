"""The second half of the gated recursion: correct the prediction, and keep it where it can be trusted."""

from typing import Any

import numpy as np

from streamsr.kernels.compiler import has_feature, inline, kernel
from streamsr.kernels.rows import REACH, RING, Taps, clamp, extend, extend_sides, taps_of
from streamsr.kernels.vector import (
    LANES,
    Vector,
    load,
    loader,
    maximum,
    minimum,
    prefetch,
    read,
    store,
    weave,
)
from streamsr.media.arrays import Plane

# Rows of the work space: three rings of rows that are already enlarged sideways, then input-sized rows.
_SINGLE, _UPDATE, _TRUST = 0, RING, 2 * RING
_SINGLE_ROW, _UPDATE_ROW, _TRUST_ROW, _MISS_ROW, _TEXTURE_ROW, CORRECT_WORK_ROWS = range(
    3 * RING, 3 * RING + 6
)

# The fields of `reconstruct.recursion.gate.Gate`, as a plain tuple, which numba takes in faster.
GateValues = tuple[float, ...]
# Seven taps for each output phase, to enlarge the single-frame estimate, the update and the trust.
# Each table is its own mirror image, and the last is that of linear interpolation.
Tables = tuple[Plane, Plane, Plane]
_HALF = np.float32(0.5)
# Columns that are blended at once: one register, or the fourteen rows and their taps would spill.
_STEP = 16 if has_feature("avx512f") else 8
_load_step = loader(_STEP)


@inline
def _square(plane: Plane, y: int, x: int) -> Vector:
    return load(plane, y, x) * load(plane, y, x)


@inline
def _three_down(plane: Plane, y: int, x: int) -> Vector:
    """The sum of their squares. Never zero, since it becomes a divisor."""
    return _square(plane, y - 1, x) + 1e-6 + _square(plane, y, x) + _square(plane, y + 1, x)


@inline
def _three_across(work: Plane, row: int, x: int) -> Vector:
    return load(work, row, x - 1) + load(work, row, x) + load(work, row, x + 1)


@inline
def _gate_row(
    luma: Plane, detail: Plane, residual: Plane, y: int, gate: GateValues, work: Plane, kept: Any
) -> None:
    """One row each of the single-frame estimate, the LMS update and the trust, which `kept` also gets."""
    (
        sharpening,
        noise,
        step,
        step_noise,
        least_step,
        tolerance,
        texture_tolerance,
        most_tolerance,
        most_trust,
    ) = gate
    columns = luma.shape[1]
    for x in range(0, columns, LANES):
        store(
            work,
            _MISS_ROW,
            x,
            _three_down(residual, y, x) + _square(residual, y - 2, x) + _square(residual, y + 2, x),
        )
        store(work, _TEXTURE_ROW, x, _three_down(detail, y, x))
    extend_sides(work, _MISS_ROW, columns)
    extend_sides(work, _TEXTURE_ROW, columns)
    for x in range(0, columns, LANES):
        outer = load(work, _MISS_ROW, x - 2) + load(work, _MISS_ROW, x + 2)
        miss = (_three_across(work, _MISS_ROW, x) + outer) * (1 / 25)
        texture = _three_across(work, _TEXTURE_ROW, x) * (1 / 9)
        prefetch(residual, y + 3, x)
        prefetch(detail, y + 2, x)
        prefetch(luma, y + 1, x)
        signal_share = maximum(1 - noise / texture, 0)
        single = read(luma, y, x) + load(detail, y, x) * (signal_share * sharpening - 1)
        update = load(residual, y, x) * maximum(step - step_noise / miss, least_step)
        allowed = minimum(texture * texture_tolerance, most_tolerance) + tolerance
        store(work, _SINGLE_ROW, x, single)
        store(work, _UPDATE_ROW, x, update)
        trust = allowed * allowed * most_trust / (allowed * allowed + miss * miss)
        store(work, _TRUST_ROW, x, trust)
        store(kept[0], kept[1], x, trust)


@inline
def _folded(table: Plane, phase: int) -> Taps:
    """A phase's taps as their even part, from the outside in, and then their odd part."""
    a, b, c, d, e, f, g = taps_of(table, phase)
    return (
        (a + g) * _HALF,
        (b + f) * _HALF,
        (c + e) * _HALF,
        d,
        (a - g) * _HALF,
        (b - f) * _HALF,
        (c - e) * _HALF,
    )


@inline
def _weigh_mirrored(values: Any, folded: Taps) -> tuple[Vector, Vector]:
    """A phase and its mirror image, for half the multiplications."""
    a, b, c, d, e, f, g = values
    even = (a + g) * folded[0] + (b + f) * folded[1] + (c + e) * folded[2] + d * folded[3]
    odd = (a - g) * folded[4] + (b - f) * folded[5] + (c - e) * folded[6]
    return even + odd, even - odd


@inline
def _across(work: Plane, row: int, x: int) -> Any:
    return (
        _load_step(work, row, x - 3),
        _load_step(work, row, x - 2),
        _load_step(work, row, x - 1),
        _load_step(work, row, x),
        _load_step(work, row, x + 1),
        _load_step(work, row, x + 2),
        _load_step(work, row, x + 3),
    )


@inline
def _widen_mirrored(work: Plane, row: int, columns: int, table: Plane, target: int, ahead: Any) -> None:
    """`ahead` is a plane and a row of it that is to be blended next, which is fetched meanwhile."""
    extend_sides(work, row, columns)
    scale, outer = len(table), _folded(table, 0)
    if scale == 2:
        for x in range(0, columns, _STEP):
            prefetch(ahead[0], ahead[1], 2 * x)
            store(work, target, 2 * x, weave(_weigh_mirrored(_across(work, row, x), outer)))
        return
    inner = _folded(table, 1)
    for x in range(0, columns, _STEP):
        near = _across(work, row, x)
        (left, right), (second, third) = _weigh_mirrored(near, outer), _weigh_mirrored(near, inner)
        if scale == 3:
            store(work, target, 3 * x, weave((left, second, right)))
        else:
            store(work, target, 4 * x, weave((left, second, third, right)))


@inline
def _widen_linearly(work: Plane, row: int, columns: int, table: Plane, target: int) -> None:
    extend_sides(work, row, columns)
    scale, outer, inner = len(table), table[0, REACH - 1], table[1, REACH - 1]
    for x in range(0, columns, LANES):
        own = load(work, row, x)
        back, on = load(work, row, x - 1) - own, load(work, row, x + 1) - own
        left, right = own + back * outer, own + on * outer
        if scale == 2:
            store(work, target, 2 * x, weave((left, right)))
        elif scale == 3:
            store(work, target, 3 * x, weave((left, own, right)))
        else:
            store(work, target, 4 * x, weave((left, own + back * inner, own + on * inner, right)))


@inline
def _column(work: Plane, ring: int, y: int, x: int) -> Any:
    """The seven vectors above and below row y, from the RING rows of `work` that start at `ring`."""
    return (
        _load_step(work, ring + (y - 3) % RING, x),
        _load_step(work, ring + (y - 2) % RING, x),
        _load_step(work, ring + (y - 1) % RING, x),
        _load_step(work, ring + y % RING, x),
        _load_step(work, ring + (y + 1) % RING, x),
        _load_step(work, ring + (y + 2) % RING, x),
        _load_step(work, ring + (y + 3) % RING, x),
    )


@inline
def _blend_rows(estimate: Plane, y: int, work: Plane, taps: Tables) -> None:
    """Finish the output rows of input row y, each together with its mirror image."""
    scale = len(taps[0])
    above, own, below = _TRUST + (y - 1) % RING, _TRUST + y % RING, _TRUST + (y + 1) % RING
    for phase in range((scale + 1) // 2):
        upper, lower = scale * y + phase, scale * y + scale - 1 - phase
        single_taps, update_taps, lean = (
            _folded(taps[0], phase),
            _folded(taps[1], phase),
            taps[2][phase, REACH - 1],
        )
        for x in range(0, estimate.shape[1], _STEP):
            singles = _weigh_mirrored(_column(work, _SINGLE, y, x), single_taps)
            updates = _weigh_mirrored(_column(work, _UPDATE, y, x), update_taps)
            upper_change = _load_step(estimate, upper, x) + updates[0] - singles[0]
            lower_change = _load_step(estimate, lower, x) + updates[1] - singles[1]
            trust = _load_step(work, own, x)
            store(
                estimate,
                upper,
                x,
                singles[0] + (trust + (_load_step(work, above, x) - trust) * lean) * upper_change,
            )
            store(
                estimate,
                lower,
                x,
                singles[1] + (trust + (_load_step(work, below, x) - trust) * lean) * lower_change,
            )
    for row in range(scale * y, scale * y + scale):
        extend(estimate, row)


@kernel
def correct_rows(
    luma: Plane,
    detail: Plane,
    residual: Plane,
    gate: GateValues,
    taps: Tables,
    estimate: Plane,
    trust: Plane,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """Turn the prediction in `estimate` into single + trust · (prediction + update - single)."""
    rows, columns = luma.shape
    for newest in range(first - REACH, last + REACH):
        kept = (trust, newest) if first <= newest < last else (work, _TRUST_ROW)
        _gate_row(luma, detail, residual, clamp(newest, rows), gate, work, kept)
        for ring in range(2):
            ahead = estimate, len(taps[0]) * (newest - REACH) + ring
            _widen_mirrored(work, _SINGLE_ROW + ring, columns, taps[ring], RING * ring + newest % RING, ahead)
        _widen_linearly(work, _TRUST_ROW, columns, taps[2], _TRUST + newest % RING)
        if newest - REACH >= first:
            _blend_rows(estimate, newest - REACH, work, taps)
