"""Horn and Schunck's dense optical flow, coarse to fine."""

from dataclasses import dataclass

import cv2
import numpy as np

from streamsr.extension.components import Register
from streamsr.extension.motion_field import MotionField
from streamsr.extension.options import option
from streamsr.kernels.padding import padded
from streamsr.kernels.relaxation import relax
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape
from streamsr.motion.pyramid import mean_gradients, pyramid
from streamsr.motion.translation import find_shift

# Coarse levels are cheap and carry the large motion, so they are warped and solved this many times.
COARSE_WARPS = 2


@dataclass(frozen=True)
class HornSchunck:
    """A smooth vector for every pixel, by Horn and Schunck's optical flow."""

    smoothness: float = option(
        12.0, "Higher gives a smoother field; in grey levels.", minimum=0.1, maximum=1000
    )
    iterations: int = option(20, "Sweeps after each warp.", minimum=1, maximum=1000)

    def start(self, shape: Shape, workers: Workers) -> Register:
        return _Registration(self.smoothness**2, self.iterations)


class _Level:
    def __init__(self, shape: Shape) -> None:
        self.flow, self._spare = (padded(shape), padded(shape)), (padded(shape), padded(shape))
        self._y, self._x = np.indices(shape, np.float32, sparse=True)

    def refine(self, frame: Plane, reference: Plane, stiffness: float, iterations: int) -> None:
        """Linearise the reference around the flow so far, and solve for the flow again."""
        (u, v), (rows, columns) = self.flow, frame.shape
        x, y = self._x + u, self._y + v
        moved = np.asarray(
            cv2.remap(reference, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE), np.float32
        )
        # A pixel that has left the picture has no evidence of its own, and follows its neighbours.
        inside = (x >= 0) & (x <= columns - 1) & (y >= 0) & (y <= rows - 1)
        gx, gy = (gradient * inside for gradient in mean_gradients(frame, moved))
        relax(self.flow, self._spare, (gx, gy, moved - frame - gx * u - gy * v), stiffness, iterations)
        if iterations % 2:
            self.flow, self._spare = self._spare, self.flow


class _Registration:
    def __init__(self, stiffness: float, iterations: int) -> None:
        self._stiffness, self._iterations = stiffness, iterations
        self._levels: list[_Level] = []

    def __call__(self, frame: Plane, reference: Plane) -> MotionField:
        frames, references = pyramid(frame), pyramid(reference)
        levels = self._levels = self._levels or [_Level(picture.shape) for picture in frames]
        # Sweeps spread a pan only slowly, so start from it.
        for plane, shift in zip(levels[-1].flow, find_shift(frames[-1:], references[-1:]), strict=True):
            plane[:] = shift
        for index in reversed(range(len(levels))):
            if index + 1 < len(levels):
                for fine, coarse in zip(levels[index].flow, levels[index + 1].flow, strict=True):
                    fine[:] = cv2.pyrUp(2 * coarse)[: fine.shape[0], : fine.shape[1]]
            for _ in range(COARSE_WARPS if index else 1):
                levels[index].refine(frames[index], references[index], self._stiffness, self._iterations)
        return MotionField(np.stack(levels[0].flow))
