"""The gated recursion, followed by a small network that corrects its output."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from streamsr.arrays import Plane
from streamsr.components import Reconstruct, Setup
from streamsr.errors import UsageError
from streamsr.kernels.network import SPAN, refine_blocks
from streamsr.kernels.padding import padded, scratch
from streamsr.options import option
from streamsr.reconstruct.network import Network, load_network
from streamsr.reconstruct.robust import GatedRecursion

_WEIGHTS = Path(__file__).with_name("weights")


@dataclass(frozen=True)
class Refined:
    """The gated recursion and a tiny network: the most detail, on still and compressed video too."""

    weights: Path | None = option(None, "A network that you trained, in place of the built-in one.")

    def __post_init__(self) -> None:
        self._own_network  # noqa: B018 - A bad file must fail at the start.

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
        network = self._own_network or load_network(_WEIGHTS / f"x{setup.scale}.npz")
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

    def __call__(self, recursion: GatedRecursion, luma: Plane, strength: float = 1.0) -> Plane:
        controls = self._network.controls(recursion.energies(), strength)
        self._workers.bands(self._refine, self._network.blocks(len(luma)), recursion, luma, controls)
        return self._result

    def _refine(self, recursion: GatedRecursion, luma: Plane, controls: Plane, first: int, last: int) -> None:
        network = self._network
        work = scratch(network.work_rows, luma.shape[1] + SPAN)
        inputs = luma, recursion.residual, recursion.trust, recursion.estimate
        refine_blocks(*inputs, network.layout, network.taps, controls, self._result, work, first, last)
