"""Runs the networks on the recursions' states. No result is fed back, so they cannot upset a recursion."""

import numpy as np

from streamsr.extension.components import Setup
from streamsr.kernels.channels import INPUT_PLANES, OUTPUT_PLANES, Planes
from streamsr.kernels.padding import padded
from streamsr.kernels.resample import mix_rows
from streamsr.kernels.restraint import visible_change
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape
from streamsr.media.frame import ColourFormat, Frame
from streamsr.reconstruct.network.guide import Guide
from streamsr.reconstruct.network.inference import back_end_for
from streamsr.reconstruct.network.inputs import Inputs, chroma_amplitude, colour_inputs, luma_inputs
from streamsr.reconstruct.network.survey import Survey
from streamsr.reconstruct.network.weights import Network
from streamsr.reconstruct.recursion.colour import ColourState
from streamsr.reconstruct.recursion.luma import LumaState
from streamsr.reconstruct.resampling import lanczos_axes, lanczos_axis, resample

# The correction fades out in a frame with less fine detail than this, in grey levels squared. In a blank
# frame the survey sees only what is left of the scene before, and the network would sharpen that.
_LEAST_DETAIL = 0.1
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


class Corrector:
    """Surveys a frame, sets a network's layers for it, and runs them."""

    def __init__(self, network: Network, shape: Shape, workers: Workers) -> None:
        self._network = network
        self._back_end = back_end_for(network, workers)
        form = network.form
        self._survey = Survey(
            network.arrays["probes"], form.table[form.probed], shape, form.survey_runs, workers
        )

    def __call__(self, inputs: Inputs, strength: float, bases: Planes, results: Planes) -> None:
        inputs = inputs._replace(planes=_filled(inputs.planes, INPUT_PLANES))
        sizes = self._survey(inputs.planes)
        layers = self._network.layers(inputs, sizes, strength * self._network.familiarity(sizes))
        self._back_end(inputs, layers, _filled(bases, OUTPUT_PLANES), _filled(results, OUTPUT_PLANES))


class LumaRefiner:
    def __init__(self, network: Network, setup: Setup) -> None:
        self._workers, self._scale = setup.workers, setup.scale
        self._correct = Corrector(network, setup.shape, setup.workers)
        self._result = padded(setup.output_shape)
        shapes = (setup.output_shape, setup.shape) if network.form.looks_ahead else ()
        self._no_spreads = tuple(map(padded, shapes))

    def __call__(self, state: LumaState) -> Plane:
        inputs = luma_inputs(state, self._no_spreads)
        self._correct(inputs, _strength(state), (state.estimate,), (self._result,))
        self._restrain(state)
        return self._result

    def _restrain(self, state: LumaState) -> None:
        estimate, energies = state.estimate, state.energies
        allowed = energies.noise + energies.grain
        allowed += _MOST_CHANGE * energies.roughness * max(energies.roughness / _SOFT_ROUGHNESS, 1.0) ** 2
        if (change := visible_change(estimate, self._result, self._scale)) > allowed:
            share = (allowed / change) ** 0.5
            self._workers.bands(mix_rows, len(estimate), estimate, self._result, share)


class ColourRefiner:
    """The network doubles chroma. At a larger scale, Lanczos does the rest."""

    def __init__(self, network: Network, setup: Setup, colour: ColourFormat) -> None:
        self._workers, self._colour, self._scale = setup.workers, colour, setup.scale
        rows, columns = colour.chroma_shape(setup.shape)
        self._correct = Corrector(network, (rows, columns), setup.workers)
        self._guide = Guide(setup.shape, colour, setup.workers)
        self._doubled = tuple(padded((2 * rows, 2 * columns)) for _ in "UV")
        self._results = np.empty((2, setup.scale * rows, setup.scale * columns), np.float32)
        ratio = (3, 2) if setup.scale == 3 else (2, 1)
        down, across = (lanczos_axis(*ratio, site, site) for site in colour.sites)
        self._doubling, self._rest = lanczos_axes(2, colour.sites), (down, across)

    def __call__(self, state: ColourState, frame: Frame) -> Planes:
        for plane, doubled in zip(state.planes, self._doubled, strict=False):
            resample(plane, doubled, self._doubling, self._workers)
        if strength := min(chroma_amplitude(state) / _LEAST_CHROMA_AMPLITUDE, 1.0):
            guide = self._guide(frame.luma, state.small_luma)
            inputs = colour_inputs(state, guide, self._colour, frame.field is not None)
            self._correct(inputs, strength, self._doubled, self._doubled)
        if self._scale == 2:
            return self._doubled
        pairs = zip(self._doubled, self._results, strict=True)
        return tuple(resample(doubled, result, self._rest, self._workers) for doubled, result in pairs)


def _strength(state: LumaState) -> float:
    """How much of the correction of luma a frame gets."""
    energies = state.energies
    strength = min(energies.detail / _LEAST_DETAIL, 1.0) * (1 - state.pattern)
    if energies.residual * energies.focus < _CUT_RESIDUAL * energies.detail:
        strength *= float(np.interp(energies.focus, _FOCUS, (_BLURRED_STRENGTH, 1)))
    aliasing = np.interp(energies.residual_roughness / (energies.residual + 0.1), _ALIASING, (0, 1))
    predicted = np.interp(energies.residual / (energies.detail + 0.1), _PREDICTED, (1, 0))
    return strength * (1 - (1 - _RESOLVED_STRENGTH) * float(aliasing * predicted))


def _filled(planes: Planes, count: int) -> Planes:
    return planes + planes[:1] * (count - len(planes)) if len(planes) < count else planes
