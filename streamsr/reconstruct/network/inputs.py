"""What each kind of network is given: channels for every pixel, and cues for the whole frame."""

from dataclasses import dataclass
from math import log, log1p
from typing import Literal, NamedTuple

import numpy as np

from streamsr.kernels import colour
from streamsr.kernels.channels import ChannelTable, Planes
from streamsr.kernels.detail import sampled_moments, sampled_steps
from streamsr.media.arrays import Plane
from streamsr.media.frame import ColourFormat
from streamsr.reconstruct.recursion.colour import ColourState
from streamsr.reconstruct.recursion.luma import LumaState

TRUST = 3  # The channel that holds the recursion's trust, in every network.
FIRST_FRAME, FIELD = 7, 8  # The cues that mark a frame with no history, and one made from a field.
CUES = 13
# The trust that the recursion of luma has in a flat picture, after the first frame.
FLAT_TRUST = 0.97
# Added to a frame's amplitude, in grey levels: room for the residual of a frame with little detail.
SPARE_AMPLITUDE = 0.3
# Channels that follow the trust do not shrink with the contrast, and would be clipped in a dim frame.
LEAST_AMPLITUDE = 3.8


class Group(NamedTuple):
    """The channels that come from one plane.

    "steps" are two: the differences to the right and down, which need far less range than the levels.
    "phases" are `side`², of a plane that is `side` times as large, each less the plane `base`, if any.
    """

    kind: Literal["steps", "phases"]
    plane: int
    side: int = 1
    base: int = -1

    def rows(self) -> list[tuple[int, ...]]:
        if self.kind == "steps":
            return [(self.plane, 1, 0, 1, self.plane), (self.plane, 1, 1, 0, self.plane)]
        return [(self.plane, self.side, y, x, self.base) for y, x in np.ndindex(self.side, self.side)]


@dataclass(frozen=True, kw_only=True)
class Form:
    """The inputs and outputs of one kind of network."""

    groups: tuple[Group, ...]
    scale: int
    planes: int  # How many it corrects.
    surveyed: int  # The probes see this many of the first channels, but not the trust.
    survey_runs: int  # More are steadier from frame to frame, and slower.
    looks_ahead: bool = False  # Whether some of its channels come from the backward recursion.

    @property
    def table(self) -> ChannelTable:
        return np.array([row for group in self.groups for row in group.rows()], np.int64)

    @property
    def probed(self) -> list[int]:
        return [channel for channel in range(self.surveyed) if channel != TRUST]

    @property
    def outputs(self) -> int:
        return self.planes * self.scale**2


class Inputs(NamedTuple):
    """One frame, as a network takes it."""

    planes: Planes  # Numbered as in the groups of its form.
    cues: Plane
    flat_trust: float  # The trust in the flat parts of the frame, where the network must add nothing.
    amplitude: float  # In grey levels. The network's largest values follow it.


def cue_change(cues: Plane, earlier: Plane) -> float:
    """The most that any has changed. So few numbers are quicker without numpy."""
    changes: list[float] = [abs(a - b) for a, b in zip(cues.tolist(), earlier.tolist(), strict=True)]
    return max(changes)


def luma_form(scale: int, looks_ahead: bool) -> Form:
    luma, residual, trust, estimate, estimate_spread, residual_spread = range(6)
    causal = (
        Group("steps", luma),
        Group("phases", residual),
        Group("phases", trust),
        Group("phases", estimate, scale, base=luma),
    )
    spreads = Group("phases", residual_spread), Group("phases", estimate_spread, scale)
    groups = causal + spreads if looks_ahead else causal
    return Form(
        groups=groups,
        scale=scale,
        planes=1,
        surveyed=4 + scale**2,
        survey_runs=448,
        looks_ahead=looks_ahead,
    )


def luma_inputs(state: LumaState, no_spreads: Planes = ()) -> Inputs:
    """`no_spreads` are planes of zeros, for a network that looks ahead on a frame that has no future."""
    energies = state.energies
    noise, detail, rough, residual, rough_residual = (log(energy + 0.05) for energy in energies[:5])
    levels = [noise / 2, detail / 2 - 1.5, residual / 2 - 1, rough_residual / 2]
    ratios = [2 * (rough - detail) + 2, rough_residual - residual + 1, (residual - detail) / 2]
    flags = [not state.has_history, state.is_field, state.spreads is not None]
    in_time = [log1p(energies.grain) / 2, 2 / state.age - 0.3, 2 * log(energies.focus)]
    return Inputs(
        planes=(state.luma, state.residual, state.trust, state.estimate, *(state.spreads or no_spreads)),
        cues=np.array([min(max(cue, -3), 3) for cue in (*levels, *ratios, *flags, *in_time)], np.float32),
        flat_trust=FLAT_TRUST * state.has_history,
        amplitude=max(state.amplitude + SPARE_AMPLITUDE, LEAST_AMPLITUDE),
    )


def colour_form() -> Form:
    """It always doubles chroma. Its last plane, the guide, is the detail that luma has at that size."""
    u, v, luma, trust, removed_u, removed_v, removed_luma, guide = range(8)
    groups = (
        Group("steps", u),
        Group("phases", removed_u),
        Group("phases", trust),
        Group("steps", v),
        Group("phases", removed_v),
        Group("steps", luma),
        Group("phases", removed_luma),
        Group("phases", guide, 2),
    )
    return Form(groups=groups, scale=2, planes=2, surveyed=10, survey_runs=128)


def colour_inputs(state: ColourState, guide: Plane, video: ColourFormat, is_field: bool) -> Inputs:
    chroma_steps, luma_steps = chroma_amplitude(state), sampled_steps(state.planes[colour.LUMA], 5)
    flat_trust = sampled_moments(state.planes[colour.TRUST], 7)[0]
    noises = log1p(state.chroma_noise) / 2, log1p(state.luma_noise) / 2
    steps = log1p(chroma_steps**2) / 2 - 1, log1p(luma_steps**2) / 2 - 2
    flags = not state.has_history, is_field, state.has_future
    given = *noises, *steps, 2 * flat_trust, *(2 - step for step in video.subsampling), *flags
    cues = np.array(given + (0,) * (CUES - len(given)), np.float32)
    amplitude = max(chroma_steps + luma_steps / 4 + state.chroma_noise**0.5, LEAST_AMPLITUDE)
    return Inputs((*state.planes, *state.removed, guide), cues, flat_trust, amplitude)


def chroma_amplitude(state: ColourState) -> float:
    return max(sampled_steps(state.planes[plane], 5) for plane in (colour.U, colour.V))
