"""Runs the networks on the recursions' states. No result is fed back, so they cannot upset a recursion."""

import numpy as np

from streamsr.extension.components import Setup
from streamsr.kernels.channels import INPUT_PLANES, OUTPUT_PLANES, Planes
from streamsr.kernels.colour import LUMA
from streamsr.kernels.corrections import Correction
from streamsr.kernels.padding import padded
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Shape
from streamsr.media.frame import ColourFormat, Frame
from streamsr.reconstruct.network.guide import Guide
from streamsr.reconstruct.network.inference import back_end_for
from streamsr.reconstruct.network.inputs import (
    Inputs,
    chroma_amplitude,
    colour_inputs,
    cue_change,
    luma_inputs,
)
from streamsr.reconstruct.network.reuse import ColourCorrections, Corrections, LumaCorrections
from streamsr.reconstruct.network.spans import HEADROOM
from streamsr.reconstruct.network.survey import Survey
from streamsr.reconstruct.network.weights import Network
from streamsr.reconstruct.recursion.colour import ColourState
from streamsr.reconstruct.recursion.gate import ramp
from streamsr.reconstruct.recursion.luma import LumaState
from streamsr.reconstruct.resampling import lanczos_axes, lanczos_axis, resample

# The correction fades out in a frame with less fine detail than this, in grey levels squared. In a blank
# frame the survey sees only what is left of the scene before, and the network would sharpen that. In a
# nearly blank one it would take a few moving specks for grain, and its rounding would outweigh its gain.
_LEAST_DETAIL = 1.5
# A soft original looks much like compressed input, and has no blur to undo. So a correction may contradict
# the camera by no more than the noise plus this share of the roughness, all in grey levels squared. Above the
# roughness of a soft picture the share grows, and soon sets no limit.
_MOST_CHANGE, _SOFT_ROUGHNESS = 0.17, 0.18
# A frame that motion suddenly blurs has nothing to sharpen either. From the first of these shares of the last
# frames' detail to the second, the correction rises from a part of it to the whole.
_FOCUS, _BLURRED_STRENGTH = (0.6, 0.85), 0.3
# A residual of this many times the last frames' detail tells a cut to a softer scene from such a blur.
_CUT_RESIDUAL = 9.0
# In a sharp and steady pan the recursion has resolved nearly everything, and a network overdoes the rest.
# Its residual is then rougher than white noise by the first span, and a share of its detail in the second.
_ALIASING, _PREDICTED, _RESOLVED_STRENGTH = (1.15, 1.4), (0.04, 0.08), 0.7
# The correction of colour fades out below steps of this size, in grey levels. That keeps grey video grey.
_LEAST_CHROMA_AMPLITUDE = 0.5
# How much a tile may change and keep its correction, in grey levels squared: time, against fidelity. The
# large networks are for those who can wait, and reuse only what stands still.
LUMA_TOLERANCE, CHROMA_TOLERANCE = 2.2, 0.6
# A picture with less fine detail than this is nearly exact as it is, so reuse must err that much less.
_SMOOTH_DETAIL = 4.0
# The smaller networks keep their layers for up to this many frames, while no cue moves by more than this.
TUNING_INTERVAL, CUE_TOLERANCE = 8, 0.5


class Corrector:
    """Surveys a frame, sets a network's layers for it, and runs them where the picture has changed."""

    def __init__(self, network: Network, shape: Shape, corrections: Corrections, workers: Workers) -> None:
        self._network, self._corrections, form = network, corrections, network.form
        self._back_end = back_end_for(network, workers)
        self._survey = Survey(
            network.arrays["probes"], form.table[form.probed], shape, form.survey_runs, workers
        )
        self._interval = TUNING_INTERVAL if corrections.tolerance else 1
        self._tuned: Inputs | None = None
        self._familiarity = 0.0

    def __call__(self, inputs: Inputs, bases: Planes, noise: float, number: int) -> float:
        """Bring the corrections up to date. Returns how far they can be relied on, from 0 to 1."""
        planes = _filled(inputs.planes, INPUT_PLANES)
        if number % self._interval == 0 or self._tuned is None or _differ(inputs, self._tuned):
            sizes = self._survey(planes)
            self._back_end.tune(inputs, self._network.layers(inputs, sizes))
            self._tuned, self._familiarity = inputs, self._network.familiarity(sizes)
        if len(strips := self._corrections.outdated(bases, noise, number)):
            self._back_end.run(planes, strips, _filled(self._corrections.planes, OUTPUT_PLANES))
        return self._familiarity


class LumaRefiner:
    def __init__(self, network: Network, setup: Setup) -> None:
        tolerance = 0.0 if network.form.looks_ahead else LUMA_TOLERANCE
        self._corrections = LumaCorrections(setup.shape, setup.scale, tolerance, setup.workers)
        self._correct = Corrector(network, setup.shape, self._corrections, setup.workers)
        shapes = (setup.output_shape, setup.shape) if network.form.looks_ahead else ()
        self._no_spreads = tuple(map(padded, shapes))

    def __call__(self, state: LumaState, number: int) -> Correction:
        """What to add to the state's estimate."""
        inputs, energies = luma_inputs(state, self._no_spreads), state.energies
        noise, corrections = energies.noise + energies.grain, self._corrections
        corrections.leeway = min(energies.detail / _SMOOTH_DETAIL, 1.0)
        strength = _strength(state) * self._correct(inputs, (state.estimate,), noise, number)
        allowed = _MOST_CHANGE * energies.roughness * max(energies.roughness / _SOFT_ROUGHNESS, 1.0) ** 2
        if change := corrections.visible_change(state.estimate):
            strength = min(strength, ((noise + allowed) / change) ** 0.5)
        return corrections.at_strength(state.estimate, strength)


class ColourRefiner:
    """The network doubles chroma. At a larger scale, Lanczos does the rest."""

    def __init__(self, network: Network, setup: Setup, colour: ColourFormat, *, is_large: bool) -> None:
        self._workers, self._colour, self._scale = setup.workers, colour, setup.scale
        rows, columns = colour.chroma_shape(setup.shape)
        tolerance = 0.0 if is_large else CHROMA_TOLERANCE
        self._corrections = ColourCorrections((rows, columns), tolerance, setup.workers)
        self._correct = Corrector(network, (rows, columns), self._corrections, setup.workers)
        self._guide = Guide(setup.shape, colour, setup.workers)
        self._doubled = tuple(np.empty((2, 2 * rows, 2 * columns), np.float32))
        self._results = tuple(np.empty((2, setup.scale * rows, setup.scale * columns), np.float32))
        ratio = (3, 2) if setup.scale == 3 else (2, 1)
        down, across = (lanczos_axis(*ratio, site, site) for site in colour.sites)
        self._doubling, self._rest = lanczos_axes(2, colour.sites), (down, across)

    def __call__(self, state: ColourState, frame: Frame, into: Planes = ()) -> Planes:
        """The results are written `into` planes that are given."""
        bases, results = state.planes[:LUMA], into or self._results
        doubled = results if self._scale == 2 else self._doubled
        if strength := min(chroma_amplitude(state) / _LEAST_CHROMA_AMPLITUDE, 1.0):
            guide = self._guide(frame.luma, state.small_luma)
            inputs = colour_inputs(state, guide, self._colour, frame.field is not None)
            strength *= self._correct(inputs, bases, state.chroma_noise, frame.number)
            self._corrections.add(bases, strength, self._doubling, doubled)
        else:
            for base, result in zip(bases, doubled, strict=True):
                resample(base, result, self._doubling, self._workers)
        if self._scale > 2:
            for plane, result in zip(doubled, results, strict=True):
                resample(plane, result, self._rest, self._workers)
        return results


def _strength(state: LumaState) -> float:
    """How much of the correction of luma a frame gets."""
    energies = state.energies
    strength = min(energies.detail / _LEAST_DETAIL, 1.0) * (1 - state.pattern)
    if energies.residual * energies.focus < _CUT_RESIDUAL * energies.detail:
        strength *= 1 - (1 - _BLURRED_STRENGTH) * (1 - ramp(energies.focus, *_FOCUS))
    aliasing = ramp(energies.residual_roughness / (energies.residual + 0.1), *_ALIASING)
    predicted = 1 - ramp(energies.residual / (energies.detail + 0.1), *_PREDICTED)
    return strength * (1 - (1 - _RESOLVED_STRENGTH) * aliasing * predicted)


def _differ(inputs: Inputs, tuned: Inputs) -> bool:
    return (
        cue_change(inputs.cues, tuned.cues) > CUE_TOLERANCE or inputs.amplitude > HEADROOM * tuned.amplitude
    )


def _filled(planes: Planes, count: int) -> Planes:
    return planes + planes[:1] * (count - len(planes)) if len(planes) < count else planes
