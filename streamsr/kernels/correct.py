"""The second half of the gated recursion: correct the prediction, and keep it where it can be trusted."""

from streamsr.arrays import Plane
from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.rows import REACH, RING, clamp, extend, extend_sides, ring_column, taps_of, weigh, widen
from streamsr.kernels.vector import LANES, Vector, load, maximum, read, store

# Rows of the work space: three rings of rows that are already enlarged sideways, then input-sized rows.
_SINGLE, _CHANGE, _TRUST = 0, RING, 2 * RING
_SINGLE_ROW, _CHANGE_ROW, _TRUST_ROW, _MISS_ROW, _TEXTURE_ROW, CORRECT_WORK_ROWS = range(
    3 * RING, 3 * RING + 6
)

# The fields of `reconstruct.robust.Gate`, as a plain tuple, which numba takes in faster.
GateValues = tuple[float, ...]


@inline
def _energy_down(plane: Plane, y: int, x: int) -> Vector:
    a, b, c = load(plane, y - 2, x), load(plane, y - 1, x), load(plane, y, x)
    d, e = load(plane, y + 1, x), load(plane, y + 2, x)
    return a * a + b * b + c * c + d * d + e * e


@inline
def _mean_across(work: Plane, row: int, x: int) -> Vector:
    left = load(work, row, x - 2) + load(work, row, x - 1)
    return (left + load(work, row, x) + load(work, row, x + 1) + load(work, row, x + 2)) * (1 / 25) + 1e-6


@inline
def _gate_row(luma: Plane, detail: Plane, residual: Plane, y: int, gate: GateValues, work: Plane) -> None:
    """One row each of the single-frame estimate, the change to it and the trust."""
    sharpening, detail_noise, step, step_noise, least_step, tolerance, texture_tolerance, most_trust = gate
    columns = luma.shape[1]
    for x in range(0, columns, LANES):
        store(work, _MISS_ROW, x, _energy_down(residual, y, x))
        store(work, _TEXTURE_ROW, x, _energy_down(detail, y, x))
    extend_sides(work, _MISS_ROW, columns)
    extend_sides(work, _TEXTURE_ROW, columns)
    for x in range(0, columns, LANES):
        miss, texture = _mean_across(work, _MISS_ROW, x), _mean_across(work, _TEXTURE_ROW, x)
        signal_share = maximum(1 - detail_noise / texture, 0)
        single = read(luma, y, x) + load(detail, y, x) * (signal_share * sharpening - 1)
        update = load(residual, y, x) * maximum(step - step_noise / miss, least_step)
        allowed = texture * texture_tolerance + tolerance
        store(work, _SINGLE_ROW, x, single)
        store(work, _CHANGE_ROW, x, update - single)
        store(work, _TRUST_ROW, x, allowed * allowed * most_trust / (allowed * allowed + miss * miss))


@inline
def _blend_rows(estimate: Plane, y: int, work: Plane, taps: Plane, linear: Plane) -> None:
    """Finish the output rows of input row y."""
    scale = taps.shape[0]
    above, own, below = _TRUST + (y - 1) % RING, _TRUST + y % RING, _TRUST + (y + 1) % RING
    for x in range(0, estimate.shape[1], LANES):
        singles, changes = ring_column(work, _SINGLE, y, x), ring_column(work, _CHANGE, y, x)
        upper, middle, lower = load(work, above, x), load(work, own, x), load(work, below, x)
        for phase in range(scale):
            row, weights = scale * y + phase, taps_of(taps, phase)
            trust = upper * linear[phase, 2] + middle * linear[phase, 3] + lower * linear[phase, 4]
            history = load(estimate, row, x) + weigh(changes, weights)
            store(estimate, row, x, weigh(singles, weights) + trust * history)
    for row in range(scale * y, scale * y + scale):
        extend(estimate, row)


@kernel
def correct_rows(
    luma: Plane,
    detail: Plane,
    residual: Plane,
    gate: GateValues,
    taps: Plane,
    linear: Plane,
    estimate: Plane,
    trust: Plane,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """Turn the prediction in `estimate` into up(single) + up(trust) · (prediction + up(update - single))."""
    rows, columns = luma.shape
    for newest in range(first - REACH, last + REACH):
        _gate_row(luma, detail, residual, clamp(newest, rows), gate, work)
        for ring in range(3):
            widen(
                work, _SINGLE_ROW + ring, columns, linear if ring == 2 else taps, RING * ring + newest % RING
            )
        if first <= newest < last:
            for x in range(0, columns, LANES):
                store(trust, newest, x, load(work, _TRUST_ROW, x))
        if newest - REACH >= first:
            _blend_rows(estimate, newest - REACH, work, taps, linear)
