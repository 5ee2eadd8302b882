"""An adaptive FIR equaliser: its weights, and the sweeps that train them."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from streamsr_equalizer.scans import Order, Scan, sweeps
from streamsr_equalizer.sweep import DFE, TDCMA, TDLMS, TDRMMA, Array, sweep

Rule = Literal["tdlms", "tdcma", "tdrmma", "dfe"]

_RULES = {"tdlms": TDLMS, "tdcma": TDCMA, "tdrmma": TDRMMA, "dfe": DFE}
# TDCMA is not normalised, so its step must fall steeply with the bits (Abreu 2011, Figs. 5.13 to 5.29).
_TDCMA_STEPS = (1e-4, 1e-6, 1e-7, 3e-9, 3e-10, 2e-11, 1e-12, 5e-14)
_UNUSED = np.zeros((1, 1))


class Equalizer:
    """Starts as the identity. The blind rules expect PAM values: ±1, ±3, ... ±(2^bits - 1).

    With a `stride`, there is one output for each stride×stride pixels, and the window is centred on them.
    """

    def __init__(
        self,
        rule: Rule,
        window: tuple[int, int] = (5, 5),
        *,
        bits: int = 8,
        step: float | None = None,
        scan: Scan = "combined",
        guard: bool = True,
        stride: int = 1,
    ) -> None:
        usual = {"tdlms": 0.01, "tdcma": _TDCMA_STEPS[bits - 1]}.get(rule, 1e-3)
        self.step = usual if step is None else step
        self._rule, self._top, self._guarded, self._stride = _RULES[rule], 2.0**bits - 1, guard, stride
        self._margins = [((side - stride) // 2,) * 2 for side in window]
        self.forward = np.pad(np.full((stride, stride), stride**-2.0), self._margins)
        self.feedback = np.zeros((3, 3))
        self._guard = np.zeros(self.forward.size + 1)
        self._scan = scan
        self._orders = sweeps(scan, (1, 1))
        self._shape: tuple[int, ...] = (1, 1)

    def adapt(self, picture: NDArray[Any], count: int = 1, desired: NDArray[Any] | None = None) -> Array:
        """Sweep `count` times, and return the running output of the last sweep. TDLMS needs `desired`."""
        output = np.empty([side // self._stride for side in picture.shape])
        if self._rule == TDLMS and (desired is None or desired.shape != output.shape):
            raise ValueError("TDLMS needs a desired picture of the output's size")
        if output.shape != self._shape:
            self._shape, self._orders = output.shape, sweeps(self._scan, output.shape)
        padded, decisions = self._prepare(picture, output)
        desired = _UNUSED if desired is None else np.array(desired, float, order="C")
        for _ in range(count):
            self._sweep(self._rule, self.step, next(self._orders), padded, desired, decisions, output)
        return output

    def frozen(self, picture: NDArray[Any]) -> Array:
        """The output of the present weights, which stay as they are."""
        output = np.empty([side // self._stride for side in picture.shape])
        padded, decisions = self._prepare(picture, output)
        rule = DFE if self._rule == DFE else TDRMMA
        self._sweep(rule, 0.0, next(sweeps("raster", output.shape)), padded, _UNUSED, decisions, output)
        return output

    def _prepare(self, picture: NDArray[Any], output: Array) -> tuple[Array, Array]:
        padded = np.pad(np.ascontiguousarray(picture, float), self._margins, mode="symmetric")
        if self._rule != DFE:
            return padded, _UNUSED
        # A new picture has no decisions yet: a sweep without feedback makes them.
        self._sweep(TDRMMA, 0.0, next(sweeps("raster", output.shape)), padded, _UNUSED, _UNUSED, output)
        decided = np.clip(2 * np.floor(output / 2) + 1, -self._top, self._top)
        return padded, np.pad(decided, 1, mode="edge")

    def _sweep(
        self,
        rule: int,
        step: float,
        order: Order,
        padded: Array,
        desired: Array,
        decisions: Array,
        output: Array,
    ) -> None:
        settings = (rule, float(step), self._top, self._guarded and step > 0, self._stride)
        sweep(*settings, order, padded, desired, decisions, self.forward, self.feedback, self._guard, output)
