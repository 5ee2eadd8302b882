"""The gated recursion, followed by a small network that corrects its output."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Literal

from streamsr.errors import UsageError
from streamsr.extension.components import Field, Reconstruct, Setup
from streamsr.extension.options import option
from streamsr.kernels.padding import padded
from streamsr.kernels.resample import mix_rows
from streamsr.kernels.restraint import visible_change
from streamsr.kernels.survey import survey
from streamsr.media.arrays import Plane
from streamsr.reconstruct import inference
from streamsr.reconstruct.cues import amplitude, recursion_cues, survey_points
from streamsr.reconstruct.network import FLAT_TRUST, Network, load_network
from streamsr.reconstruct.robust import GatedRecursion
from streamsr.reconstruct.spans import Spans

Size = Literal["tiny", "small", "large"]

_WEIGHTS = Path(__file__).with_name("weights")
# The correction fades out in a frame with less fine detail than this, in grey levels squared. In a blank
# frame the survey sees only what is left of the scene before, and the network would sharpen that.
_LEAST_DETAIL = 0.1
# A soft original looks much like compressed input, and has no blur to undo. So a correction may contradict
# the camera by no more than the noise plus this share of the roughness, all in grey levels squared. Above a
# roughness of 1 the share grows, and soon sets no limit.
_MOST_CHANGE = 0.17
_SURVEY_SHARES = 8  # The most threads that can work on the survey.


@dataclass(frozen=True)
class Refined:
    """The gated recursion and a tiny network: the most detail, on still and compressed video too."""

    size: Size = option("small", "tiny is the fastest. large gains a little more, and is for files only.")
    weights: Path | None = option(None, "A network that you trained, in place of the built-in one.")

    def __post_init__(self) -> None:
        if self.weights is not None and self.size != "small":
            raise UsageError("size chooses a built-in network, so it cannot go with weights. Leave one out.")
        self._own_network  # noqa: B018 - A bad file must fail at the start.

    @property
    def slow(self) -> bool:
        return self.size == "large"

    @cached_property
    def _own_network(self) -> Network | None:
        return None if self.weights is None else load_network(self.weights)

    def start(self, setup: Setup) -> Reconstruct:
        refiner = self.refiner(setup)
        return _RefinedRecursion(GatedRecursion(setup, guarded=not refiner.is_format_1), refiner)

    def refiner(self, setup: Setup) -> "Refiner":
        network = self._own_network or _built_in(setup.scale, self.size)
        if network.outputs != setup.scale**2:
            raise UsageError(
                f"{self.weights} was trained for scale {network.outputs**0.5:g}, not {setup.scale}."
            )
        return Refiner(network, setup)


@cache
def _built_in(scale: int, size: Size) -> Network:
    """Kept, so that a live run does not read it again after warming up."""
    return load_network(_WEIGHTS / f"x{scale}-{size}.npz")


class Refiner:
    """Its result is never fed back, so it cannot upset the recursion."""

    def __init__(self, network: Network, setup: Setup) -> None:
        self._network, self._workers, self._scale = network, setup.workers, setup.scale
        self.is_format_1 = network.ranges is None
        self._result = padded(setup.output_shape)
        self._points = survey_points(setup.shape)
        self._shares = padded((_SURVEY_SHARES, network.probes.shape[1]))
        self._in_floats = inference.FloatInference(network.channels, setup.workers)
        self._in_integers = inference.IntegerInference(network.channels, setup.workers)
        ranges, layout = network.ranges, self._in_integers.layout
        self._spans = None if ranges is None else Spans(ranges, network.channels, layout)

    def __call__(self, recursion: GatedRecursion, luma: Plane, strength: float = 1.0) -> Plane:
        network, planes = self._network, (luma, recursion.residual, recursion.trust, recursion.estimate)
        surveyed = luma, recursion.residual, recursion.estimate, self._points
        self._workers.bands(survey, _SURVEY_SHARES, *surveyed, network.probes, self._shares)
        sizes = self._shares.sum(axis=0)
        strength *= network.familiarity(sizes) * min(recursion.energies.detail / _LEAST_DETAIL, 1.0)
        strength *= 1 - recursion.pattern
        cues = recursion_cues(recursion)
        layers = network.layers(cues, sizes, strength)
        if self._spans is not None and inference.INTEGERS_ARE_FASTER:
            flat_trust = FLAT_TRUST * recursion.has_history
            spans = self._spans.foresee(cues, amplitude(recursion.detail), flat_trust)
            self._spans.remember(self._in_integers(planes, layers, spans, flat_trust, self._result))
        else:
            self._in_floats(planes, layers, self._result)
        if not self.is_format_1:
            self._restrain(recursion)
        return self._result

    def _restrain(self, recursion: GatedRecursion) -> None:
        estimate, energies = recursion.estimate, recursion.energies
        allowed = energies.noise + _MOST_CHANGE * energies.roughness * max(energies.roughness, 1.0) ** 2
        if (change := visible_change(estimate, self._result, self._scale)) > allowed:
            share = (allowed / change) ** 0.5
            self._workers.bands(mix_rows, len(estimate), estimate, self._result, share)


class _RefinedRecursion:
    def __init__(self, recursion: GatedRecursion, refiner: Refiner) -> None:
        self._recursion, self._refiner = recursion, refiner

    def __call__(self, luma: Plane, time: float) -> Plane:
        return self.reconstruct_field(luma, time, None)

    def reconstruct_field(self, luma: Plane, time: float, field: Field | None) -> Plane:
        # Weights of format 1 never saw fields as samples.
        self._recursion.reconstruct_field(luma, time, None if self._refiner.is_format_1 else field)
        return self._refiner(self._recursion, luma)
