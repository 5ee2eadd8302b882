"""Joins the states that a frame has in the forward and in the backward recursion."""

from dataclasses import replace

import numpy as np

from streamsr.kernels.merge import merge_colour, merge_luma
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane
from streamsr.reconstruct.recursion.colour import ColourState
from streamsr.reconstruct.recursion.gate import Energies
from streamsr.reconstruct.recursion.luma import LumaState

# A side's weight grows with the frames that it has gathered up to this many, after which it gains little.
FULL_AGE = 4.0


def merged_luma(
    forward: LumaState, backward: LumaState, spreads: tuple[Plane, Plane], workers: Workers
) -> LumaState:
    """The planes of `backward` and `spreads` are written over, and belong to the result."""
    if not backward.has_history:
        return forward
    own, other = (min(side.age, FULL_AGE) - 1 + 1e-3 for side in (forward, backward))
    share = other / (own + other)
    sides = [(side.estimate, side.residual, side.trust) for side in (forward, backward)]
    workers.bands(merge_luma, len(forward.luma), *sides, (1 - share, share), spreads)
    energies = np.array(forward.energies) * (1 - share) + np.array(backward.energies) * share
    return replace(
        backward,
        luma=forward.luma,
        energies=Energies(*energies.tolist()),
        age=forward.age + backward.age - 1,
        spreads=spreads,
    )


def merged_colour(forward: ColourState, backward: ColourState, workers: Workers) -> ColourState:
    """The planes of `backward` are written over, and belong to the result."""
    if not backward.has_history:
        return forward
    sides = forward.planes, forward.removed, backward.planes, backward.removed
    workers.bands(merge_colour, len(forward.planes[0]), *sides)
    share = 0.5 if forward.has_history else 1.0
    return replace(
        backward,
        small_luma=forward.small_luma,
        chroma_noise=forward.chroma_noise + share * (backward.chroma_noise - forward.chroma_noise),
        luma_noise=forward.luma_noise + share * (backward.luma_noise - forward.luma_noise),
        has_future=True,
    )
