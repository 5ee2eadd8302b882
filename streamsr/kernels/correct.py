"""The second half of the gated recursion: correct the prediction, and keep it where it can be trusted."""

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.rows import REACH, RING, clamp, extend, extend_sides, ring_column, taps_of, weigh, widen
from streamsr.kernels.vector import LANES, Vector, load, maximum, minimum, read, splat, store
from streamsr.media.arrays import Plane

# Rows of the work space: three rings of rows that are already enlarged sideways, then input-sized rows.
_SINGLE, _UPDATE, _TRUST = 0, RING, 2 * RING
_SINGLE_ROW, _UPDATE_ROW, _TRUST_ROW, _MISS_ROW, _TEXTURE_ROW, CORRECT_WORK_ROWS = range(
    3 * RING, 3 * RING + 6
)

# The fields of `reconstruct.robust.Gate`, as a plain tuple, which numba takes in faster.
GateValues = tuple[float, ...]
# Seven taps for each output phase, to enlarge the single-frame estimate, the update and the trust.
Tables = tuple[Plane, Plane, Plane]


@inline
def _squares_down(plane: Plane, y: int, x: int, reach: int) -> Vector:
    energy = splat(1e-6)  # Never zero, since it becomes a divisor.
    for row in range(y - reach, y + reach + 1):
        energy += load(plane, row, x) * load(plane, row, x)
    return energy


@inline
def _mean_across(work: Plane, row: int, x: int, reach: int) -> Vector:
    energy = load(work, row, x + reach)
    for column in range(x - reach, x + reach):
        energy += load(work, row, column)
    return energy * (1 / (2 * reach + 1) ** 2)


@inline
def _gate_row(luma: Plane, detail: Plane, residual: Plane, y: int, gate: GateValues, work: Plane) -> None:
    """One row each of the single-frame estimate, the LMS update and the trust."""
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
        store(work, _MISS_ROW, x, _squares_down(residual, y, x, 2))
        store(work, _TEXTURE_ROW, x, _squares_down(detail, y, x, 1))
    extend_sides(work, _MISS_ROW, columns)
    extend_sides(work, _TEXTURE_ROW, columns)
    for x in range(0, columns, LANES):
        miss, texture = _mean_across(work, _MISS_ROW, x, 2), _mean_across(work, _TEXTURE_ROW, x, 1)
        signal_share = maximum(1 - noise / texture, 0)
        single = read(luma, y, x) + load(detail, y, x) * (signal_share * sharpening - 1)
        update = load(residual, y, x) * maximum(step - step_noise / miss, least_step)
        allowed = minimum(texture * texture_tolerance, most_tolerance) + tolerance
        store(work, _SINGLE_ROW, x, single)
        store(work, _UPDATE_ROW, x, update)
        store(work, _TRUST_ROW, x, allowed * allowed * most_trust / (allowed * allowed + miss * miss))


@inline
def _blend_rows(estimate: Plane, y: int, work: Plane, taps: Tables) -> None:
    """Finish the output rows of input row y."""
    single_taps, update_taps, linear = taps
    scale = linear.shape[0]
    above, own, below = _TRUST + (y - 1) % RING, _TRUST + y % RING, _TRUST + (y + 1) % RING
    for x in range(0, estimate.shape[1], LANES):
        singles, updates = ring_column(work, _SINGLE, y, x), ring_column(work, _UPDATE, y, x)
        upper, middle, lower = load(work, above, x), load(work, own, x), load(work, below, x)
        for phase in range(scale):
            row = scale * y + phase
            trust = upper * linear[phase, 2] + middle * linear[phase, 3] + lower * linear[phase, 4]
            history = load(estimate, row, x) + weigh(updates, taps_of(update_taps, phase))
            single = weigh(singles, taps_of(single_taps, phase))
            store(estimate, row, x, single + trust * (history - single))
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
        _gate_row(luma, detail, residual, clamp(newest, rows), gate, work)
        for ring in range(3):
            widen(work, _SINGLE_ROW + ring, columns, taps[ring], RING * ring + newest % RING)
        if first <= newest < last:
            for x in range(0, columns, LANES):
                store(trust, newest, x, load(work, _TRUST_ROW, x))
        if newest - REACH >= first:
            _blend_rows(estimate, newest - REACH, work, taps)
