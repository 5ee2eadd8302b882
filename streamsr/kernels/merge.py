"""Joins what a recursion found going forward with what it found going backward."""

from streamsr.kernels.colour import TRUST, Four, Three
from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.rows import extend
from streamsr.kernels.vector import LANES, Vector, load, load32, load48, load64, store, weave
from streamsr.media.arrays import Plane

# Added to both sides' weights, so that they count alike where neither is trusted.
LEAST_WEIGHT = 0.02


@inline
def _join(
    forward: Vector, backward: Vector, share: Vector, merged: Plane, spread: Plane, y: int, x: int
) -> None:
    difference = backward - forward
    store(merged, y, x, forward + difference * share)
    store(spread, y, x, difference * share * (1 - share) * 4)


@kernel
def merge_luma(
    forward: Three,
    backward: Three,
    weights: tuple[float, float],
    spreads: tuple[Plane, Plane],
    first: int,
    last: int,
) -> None:
    """Turn `backward` into the mean of both, weighted by `weights` times each pixel's trust.

    Each side is an estimate, a residual and a trust. `spreads` get the differences of the first two, which
    fade out where one side has all the weight.
    """
    (estimate, residual, trust), (later, later_residual, later_trust) = forward, backward
    scale = len(estimate) // len(trust)
    for y in range(first, last):
        for x in range(0, trust.shape[1], LANES):
            own, other = load(trust, y, x), load(later_trust, y, x)
            weight = other * weights[1] + LEAST_WEIGHT
            share = weight / (weight + own * weights[0] + LEAST_WEIGHT)
            store(later_trust, y, x, own + (other - own) * share)
            _join(load(residual, y, x), load(later_residual, y, x), share, later_residual, spreads[1], y, x)
            for row in range(scale * y, scale * y + scale):
                at = scale * x
                if scale == 2:
                    wide = weave((share, share))
                    _join(load32(estimate, row, at), load32(later, row, at), wide, later, spreads[0], row, at)
                elif scale == 3:
                    wider = weave((share, share, share))
                    _join(
                        load48(estimate, row, at), load48(later, row, at), wider, later, spreads[0], row, at
                    )
                else:
                    widest = weave((share, share, share, share))
                    _join(
                        load64(estimate, row, at), load64(later, row, at), widest, later, spreads[0], row, at
                    )


@kernel
def merge_colour(
    state: Four, removed: Three, later_state: Four, later_removed: Three, first: int, last: int
) -> None:
    """Turn the later planes into the mean of both sides, weighted by the frames that each has gathered."""
    for y in range(first, last):
        for x in range(0, state[TRUST].shape[1], LANES):
            own, other = 1 / (1 - load(state[TRUST], y, x)), 1 / (1 - load(later_state[TRUST], y, x))
            step = 1 / (own + other - 1)  # Both sides hold the frame itself.
            store(later_state[TRUST], y, x, 1 - step)
            for plane in range(len(removed)):
                noise = load(removed[plane], y, x)
                both = (noise * own + load(later_removed[plane], y, x) * other) * step
                store(later_removed[plane], y, x, both)
                store(later_state[plane], y, x, load(state[plane], y, x) + noise - both)
        for plane in range(len(later_state)):
            extend(later_state[plane], y)
