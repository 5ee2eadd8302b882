"""Pyramidal Lucas-Kanade on patches: the default registration."""

from dataclasses import dataclass

import numpy as np

from streamsr.extension.components import Register
from streamsr.extension.motion_field import MotionField
from streamsr.kernels.padding import padded, scratch
from streamsr.kernels.patches import match_rows, pool_matches
from streamsr.kernels.pyramid import halve, smooth_rows
from streamsr.kernels.resample import extend_rows
from streamsr.kernels.vector import PATCH
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape

# Outer tap of the first blur (σ = 1): keeps aliasing from biasing the vectors, and costs precision.
SMOOTHING = 0.274
# Pixels on the short side of the coarsest level. Smaller finds faster motion, and more false matches.
SMALLEST_LEVEL = 16
# Added to the structure tensor, in grey levels squared: holds flat patches still, and slows faint ones.
DAMPING = 20.0
# A starting vector within this many pixels of the best so far is not tried, for speed.
SAME_VECTOR = 0.3
# A step shorter than this many pixels is not checked, for speed.
SURE_STEP = 0.4
# The least mean squared error that a patch is credited with, so that no lucky one outvotes the rest.
ERROR_FLOOR = 0.3
# A patch that differs from the last frame's by less than this mean square is at rest, as in a codec's skipped
# blocks. That spares it the matching and the warp. Three times as much would miss slow pans of faint texture.
REST_ERROR = 0.004
# The squared distance in pixels at which a neighbour's vote halves: smoother, against blurred outlines.
AGREEMENT = 0.2
# A neighbour's vote, beside a patch's own.
NEIGHBOUR_WEIGHT = 0.2
# Fewer patches are done sooner than another thread can be told of them.
PATCHES_WORTH_SHARING = 2000


@dataclass(frozen=True)
class Blocks:
    """A vector for each 8×8 block, by pyramidal Lucas-Kanade."""

    def start(self, shape: Shape, workers: Workers) -> Register:
        return _Registration(shape, workers, is_dense=False)


@dataclass(frozen=True)
class DenseBlocks:
    """A vector for each 4×4 block. That takes three times as long, and pays at a scale of 3 or 4."""

    def start(self, shape: Shape, workers: Workers) -> Register:
        return _Registration(shape, workers, is_dense=True)


class _Pyramid:
    def __init__(self, shapes: list[Shape]) -> None:
        self.levels = [padded(shape) for shape in shapes]
        self.source: Plane | None = None

    def build(self, source: Plane) -> None:
        if source is self.source:
            return
        self.source = source
        work = scratch(1, source.shape[1])
        smooth_rows(source, self.levels[0], SMOOTHING, work, 0, len(source))
        for fine, coarse in zip(self.levels, self.levels[1:], strict=False):
            halve(fine, coarse, work)


class _Registration:
    def __init__(self, shape: Shape, workers: Workers, *, is_dense: bool) -> None:
        self._workers, self._is_dense = workers, is_dense
        shapes = [shape]
        while min(shapes[-1]) >= 2 * SMALLEST_LEVEL:
            shapes.append(((shapes[-1][0] + 1) // 2, (shapes[-1][1] + 1) // 2))
        self._frame, self._reference = _Pyramid(shapes), _Pyramid(shapes)
        # Coarse levels are cheap, so their patches overlap.
        self._strides = [PATCH if int(is_dense) <= level < 2 else PATCH // 2 for level in range(len(shapes))]
        self._grids = [(-(-r // s), -(-c // s)) for (r, c), s in zip(shapes, self._strides, strict=True)]
        self._matches = [tuple(padded(grid) for _ in range(5)) for grid in self._grids]

    def __call__(self, frame: Plane, reference: Plane) -> MotionField:
        if reference is self._frame.source:  # In a video, one call's frame is the next one's reference.
            self._frame, self._reference = self._reference, self._frame
        self._frame.build(frame)
        self._reference.build(reference)
        vectors, coarser_stride = np.zeros((2, 1, 1), np.float32), PATCH
        tuning = (DAMPING, SAME_VECTOR, SURE_STEP, ERROR_FLOOR, REST_ERROR)
        for level in reversed(range(len(self._grids))):
            (rows, columns), stride, matches = self._grids[level], self._strides[level], self._matches[level]
            pictures = self._frame.levels[level], self._reference.levels[level]
            arguments = (*pictures, stride, vectors, int(stride == coarser_stride), matches, tuning)
            if rows * columns >= PATCHES_WORTH_SHARING:
                self._workers.bands(match_rows, rows, *arguments)
            else:
                match_rows(*arguments, 0, rows)
            vectors, coarser_stride = np.empty((2, rows, columns), np.float32), stride
            pool_matches(matches, vectors, AGREEMENT, NEIGHBOUR_WEIGHT)
        if self._is_dense:  # Patches that overlap share their noise, so it takes more of them to average it.
            for plane, pooled in zip(matches, vectors, strict=False):
                plane[:] = pooled
                extend_rows(plane)
            pool_matches(matches, vectors, AGREEMENT, 1.0)
        return MotionField(vectors, stride)
