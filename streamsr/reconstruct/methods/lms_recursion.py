"""The recursion of LMS-SRR and R-LMS-SRR (Costa 2007, Table 2.1 and (5.3))."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamsr.extension.motion_field import MotionField
from streamsr.kernels.descent import DESCENT_WORK_ROWS, RUN, descend_rows, residual_rows
from streamsr.kernels.padding import padded, scratch
from streamsr.kernels.vector import LANES
from streamsr.kernels.warp import WARP_WORK_ROWS, mirror_margin, warp_rows
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape
from streamsr.reconstruct.methods.camera import Camera
from streamsr.reconstruct.methods.step_size import LAPLACIAN
from streamsr.reconstruct.resampling import Axis, phase_distances, resample


def cubic_taps(scale: int) -> Plane:
    """Keys' cubic with a = -1/2: seven taps for each output phase."""
    inner, outer = ((width - abs(phase_distances(scale))).clip(0) for width in (1, 2))
    return (outer**2 * (outer - 1) / 2 + inner**2 * (1 - 2 * inner)).astype(np.float32)


class Recursion:
    """Holds the estimate x: `interpolate` starts it, `move` applies G, and `correct` fits it to a frame.

    A blur wider than a pixel sees past the edge of the frame, so x has a rim of that width. D then
    needs no rule for borders, and the stability limit holds there too, even for a lopsided blur.
    """

    def __init__(
        self,
        shape: Shape,
        camera: Camera,
        workers: Workers,
        *,
        step: float,
        iterations: int = 1,
        regularisation: float = 0.0,
        cubic: bool = False,
    ) -> None:
        self._workers, self._step, self._iterations, self._cubic = workers, float(step), iterations, cubic
        self._scale, self._reach = scale, reach = camera.scale, camera.reach
        rows, columns = shape
        whole = (scale * (rows + 2 * reach), scale * (columns + 2 * reach))
        self._current, self._spare = padded(whole), padded(whole)
        self._visible = np.s_[
            scale * reach : scale * (reach + rows), scale * reach : scale * (reach + columns)
        ]
        self._framed_residual = padded((rows + 4 * reach, scale * (columns + 4 * reach)))
        self._residual = self._framed_residual[2 * reach :, 2 * reach * scale :][:rows, : scale * columns]
        self._cells = 2 * reach + 1
        self._patterns = np.tile(camera.square.reshape(-1, scale), RUN).astype(np.float32)
        squared = np.tensordot(sliding_window_view(np.pad(LAPLACIAN, 2), (3, 3)), LAPLACIAN)
        self._mask = (regularisation * squared[2:, 2:]).astype(np.float32)

    @property
    def estimate(self) -> Plane:
        """The part of x within the frame."""
        return self._current[self._visible]

    def interpolate(self, luma: Plane) -> None:
        cubic = Axis(cubic_taps(self._scale))
        resample(np.pad(luma, self._reach, "symmetric"), self._current, (cubic, cubic), self._workers)

    def move(self, motion: MotionField) -> None:
        """x = G x."""
        vectors = np.multiply(motion.vectors, self._scale, dtype=np.float32, order="C")
        mirror_margin(self._current)
        self._workers.bands(self._warp, len(self._current), vectors, 1 / (self._scale * motion.block))
        self._current, self._spare = self._spare, self._current

    def correct(self, luma: Plane) -> None:
        """x += step · (Dᵀ(y - D x) - regularisation · SᵀS x), once for each iteration."""
        for _ in range(self._iterations):
            if self._mask[0, 0]:
                mirror_margin(self._current)
            self._workers.bands(self._compare, len(luma), luma)
            self._workers.bands(self._descend, len(self._current))
            self._current, self._spare = self._spare, self._current

    def _warp(self, vectors: Plane, pitch: float, first: int, last: int) -> None:
        work, rim = scratch(WARP_WORK_ROWS, self._current.shape[1] + LANES), self._scale * self._reach
        warp_rows(self._current, self._spare, vectors, pitch, rim, self._cubic, work, first, last)

    def _compare(self, luma: Plane, first: int, last: int) -> None:
        work = scratch(DESCENT_WORK_ROWS, self._current.shape[1] + LANES)
        residual_rows(self._current, luma, self._patterns, self._cells, self._residual, work, first, last)

    def _descend(self, first: int, last: int) -> None:
        work = scratch(DESCENT_WORK_ROWS, self._current.shape[1] + LANES)
        transpose = (self._framed_residual, self._patterns, self._cells)
        descend_rows(self._current, self._spare, *transpose, self._step, self._mask, work, first, last)
