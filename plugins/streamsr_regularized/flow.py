"""Dense optical flow under total variation (Nasonov 2011, §1.3.3), from coarse to fine."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import cv2
import numpy as np

from streamsr.plugin import MotionField, Plane, Workers, option
from streamsr_regularized.kernels.flow import dual_rows, primal_rows
from streamsr_regularized.variation import gaussian

# In pixels. More hides aliasing, which biases the flow, and hides the detail that pins it down too.
_BLUR = 0.8
_SMALLEST_LEVEL = 8
# Their product must not pass 1/8. Flows differ by fractions of a pixel, so the dual takes the longer step.
_PRIMAL_STEP, _DUAL_STEP = 0.05, 2.5
# Pixels that one warp may add: the linearisation holds no further.
_TRUSTED_MOVE = 1.0


@dataclass(frozen=True)
class TvFlow:
    """A vector for every pixel, in a field that is smooth except at the edges of objects (Nasonov)."""

    slow: ClassVar[bool] = True

    alpha: float = option(30.0, "The weight of smoothness.", minimum=0.1, maximum=10000)
    warps: int = option(3, "Linearisations at each level of the pyramid.", minimum=1, maximum=20)
    iterations: int = option(20, "Steps for each linearisation.", minimum=1, maximum=1000)

    def start(self, shape: tuple[int, int], workers: Workers) -> Callable[[Plane, Plane], MotionField]:
        return lambda frame, reference: MotionField(
            self._flow(gaussian(frame, _BLUR), gaussian(reference, _BLUR), workers)
        )

    def _flow(self, frame: Plane, reference: Plane, workers: Workers) -> Plane:
        rows, columns = frame.shape
        if min(rows, columns) < 2 * _SMALLEST_LEVEL:
            flow = np.zeros((2, rows, columns), np.float32)
        else:
            halves = (np.asarray(cv2.pyrDown(picture), np.float32) for picture in (frame, reference))
            coarse = self._flow(next(halves), next(halves), workers)
            flow = 2 * np.array([cv2.pyrUp(part, dstsize=(columns, rows)) for part in coarse], np.float32)
        duals = np.zeros((4, rows + 1, columns + 1), np.float32)
        for _ in range(self.warps):
            terms, before, ahead = self._linearised(frame, reference, flow), flow.copy(), flow.copy()
            for _ in range(self.iterations):
                workers.bands(dual_rows, rows, ahead, _DUAL_STEP, duals)
                workers.bands(primal_rows, rows, terms, duals, _PRIMAL_STEP, flow, ahead)
            flow.clip(before - _TRUSTED_MOVE, before + _TRUSTED_MOVE, out=flow)
        return flow

    def _linearised(self, frame: Plane, reference: Plane, flow: Plane) -> Plane:
        """The terms of primal_rows about this flow. A pixel that leaves the frame follows its neighbours."""
        rows, columns = frame.shape
        x, y = flow + np.indices(frame.shape, np.float32)[::-1]
        warped = cv2.remap(reference, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        inside = (x >= 0) & (x <= columns - 1) & (y >= 0) & (y <= rows - 1)
        both = np.pad(frame + warped, 1, "edge") / 4
        across, down = both[1:-1, 2:] - both[1:-1, :-2], both[2:, 1:-1] - both[:-2, 1:-1]
        change = frame - warped + across * flow[0] + down * flow[1]
        gain = inside / (self.alpha / (2 * _PRIMAL_STEP) + across**2 + down**2)
        return np.array([across, down, change, gain], np.float32)
