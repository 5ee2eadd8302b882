"""The gated recursion, followed by a small network that corrects its output."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from streamsr.errors import UsageError
from streamsr.extension.components import Reconstruct, Setup
from streamsr.extension.options import option
from streamsr.kernels.network import SPAN, refine_blocks
from streamsr.kernels.padding import padded, scratch
from streamsr.kernels.survey import survey
from streamsr.media.arrays import Plane
from streamsr.reconstruct.network import Network, load_network, survey_points
from streamsr.reconstruct.robust import GatedRecursion

_WEIGHTS = Path(__file__).with_name("weights")
# The correction fades out in a frame with less fine detail than this, in grey levels squared. In a blank
# frame the survey sees only what is left of the scene before, and the network would sharpen that.
_LEAST_DETAIL = 0.1
_SURVEY_SHARES = 8  # The most threads that can work on the survey.


@dataclass(frozen=True)
class Refined:
    """The gated recursion and a tiny network: the most detail, on still and compressed video too."""

    size: Literal["small", "large"] = option("small", "large gains a little more, and is for files only.")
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
        recursion, refiner = GatedRecursion(setup), self.refiner(setup)

        def reconstruct(luma: Plane, time: float) -> Plane:
            recursion(luma, time)
            return refiner(recursion, luma)

        return reconstruct

    def refiner(self, setup: Setup) -> "Refiner":
        network = self._own_network or load_network(_WEIGHTS / f"x{setup.scale}-{self.size}.npz")
        if network.outputs != setup.scale**2:
            raise UsageError(
                f"{self.weights} was trained for scale {network.outputs**0.5:g}, not {setup.scale}."
            )
        return Refiner(network, setup)


class Refiner:
    """Its result is never fed back, so it cannot upset the recursion."""

    def __init__(self, network: Network, setup: Setup) -> None:
        self._network, self._workers = network, setup.workers
        self._result = padded(setup.output_shape)
        self._points = survey_points(setup.shape)
        self._shares = padded((_SURVEY_SHARES, network.probes.shape[1]))

    def __call__(self, recursion: GatedRecursion, luma: Plane, strength: float = 1.0) -> Plane:
        surveyed = luma, recursion.residual, recursion.estimate, self._points
        self._workers.bands(survey, _SURVEY_SHARES, *surveyed, self._network.probes, self._shares)
        energies, sizes = recursion.energies(), self._shares.sum(axis=0)
        strength *= self._network.familiarity(sizes) * min(float(energies[1]) / _LEAST_DETAIL, 1.0)
        controls = self._network.controls(energies, sizes, strength)
        self._workers.bands(self._refine, self._network.blocks(len(luma)), recursion, luma, controls)
        return self._result

    def _refine(self, recursion: GatedRecursion, luma: Plane, controls: Plane, first: int, last: int) -> None:
        network = self._network
        work = scratch(network.work_rows, luma.shape[1] + SPAN)
        inputs = luma, recursion.residual, recursion.trust, recursion.estimate
        refine_blocks(*inputs, network.layout, network.taps, controls, self._result, work, first, last)
