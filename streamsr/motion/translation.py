"""One translation for the whole frame, by least squares after Mester and Hötter."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from streamsr.extension.components import Register
from streamsr.extension.motion_field import MotionField
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape
from streamsr.motion.pyramid import mean_gradients, pyramid

Shift = NDArray[np.float64]  # dx, dy

# On each level, steps end once they are this short, in pixels, or this many.
SETTLED = 0.02
MOST_STEPS = 6
# In (grey levels a pixel)². Holds the shift still along directions in which the picture is flat.
DAMPING = 0.01
# Repeating patterns match in many places. The search counts each pixel of distance as this share more
# error, and what it finds must fit this many times better than the shift nearest to none.
DISTANCE_PENALTY = 0.1
LEAP_ADVANTAGE = 2.0
# In grey levels squared: differences below it are noise.
ERROR_FLOOR = 1.0
# Pixels left out at the edge of the overlap, where the filters read what is not there.
EDGE = 2


@dataclass(frozen=True)
class Translation:
    """One shift for the whole frame (Mester-Hötter): for a flat scene and a camera that pans or shakes."""

    def start(self, shape: Shape, workers: Workers) -> Register:
        return lambda frame, reference: MotionField.translation(
            *find_shift(pyramid(frame), pyramid(reference))
        )


def find_shift(frames: list[Plane], references: list[Plane]) -> Shift:
    """Coarse to fine through two pyramids, in pixels of their first level."""
    coarsest = frames[-1], references[-1]
    shift, error = _settle(*coarsest, np.zeros(2))
    leap = _search(*coarsest)
    if abs(leap - shift).max() > 1:
        far_shift, far_error = _settle(*coarsest, leap)
        if LEAP_ADVANTAGE * (far_error + ERROR_FLOOR) < error:
            shift = far_shift
    for frame, reference in zip(frames[-2::-1], references[-2::-1], strict=True):
        shift, _ = _settle(frame, reference, 2 * shift)
    return shift


def _settle(frame: Plane, reference: Plane, shift: Shift) -> tuple[Shift, float]:
    """The nearest best shift, and the mean squared difference that its last step started from."""
    for _ in range(MOST_STEPS):
        step, error = _least_squares_step(frame, reference, shift)
        shift = shift + step
        if abs(step).max() < SETTLED:
            break
    return shift, error


def _search(frame: Plane, reference: Plane) -> Shift:
    """The best whole shift, up to a quarter of the picture: gradients see only a pixel or two."""
    rows, columns = frame.shape
    top, left = rows // 4, columns // 4
    middle = frame[top : rows - top, left : columns - left]
    squares = cv2.matchTemplate(reference - reference.mean(), middle - frame.mean(), cv2.TM_SQDIFF)
    dy, dx = np.mgrid[-top : top + 1, -left : left + 1]
    best = np.argmin((squares / middle.size + ERROR_FLOOR) * (1 + DISTANCE_PENALTY * np.hypot(dx, dy)))
    return np.array([dx.flat[best], dy.flat[best]], float)


def _least_squares_step(frame: Plane, reference: Plane, shift: Shift) -> tuple[Shift, float]:
    (rows, columns), (dx, dy) = frame.shape, np.floor(shift).astype(int)
    top, bottom, left, right = max(-dy, 0), rows - max(dy, 0), max(-dx, 0), columns - max(dx, 0)
    if min(bottom - top, right - left) <= 2 * EDGE + 1:
        return np.zeros(2), np.inf
    seen, overlap = frame[top:bottom, left:right], reference[top + dy : bottom + dy, left + dx : right + dx]
    taps = _cubic(shift[0] - dx), _cubic(shift[1] - dy)
    moved = np.asarray(cv2.sepFilter2D(overlap, -1, *taps, anchor=(1, 1)), np.float32)
    inner = np.s_[EDGE:-EDGE, EDGE:-EDGE]
    gx, gy = (gradient[inner] for gradient in mean_gradients(seen, moved))
    miss = (seen - moved)[inner]
    miss -= miss.mean()  # A change of exposure is not motion.
    pairs = (gx, gx), (gx, gy), (gy, gy), (gx, miss), (gy, miss), (miss, miss)
    xx, xy, yy, *pull, error = (np.einsum("ij,ij->i", *pair).sum(dtype=float) / miss.size for pair in pairs)
    return np.linalg.solve([[xx + DAMPING, xy], [xy, yy + DAMPING]], pull).clip(-1, 1), error


def _cubic(fraction: float) -> NDArray[np.float64]:
    """Lagrange's weights for the samples at -1, 0, 1 and 2, which shift smooth pictures without bias."""
    a, b, c, d = fraction + 1, fraction, fraction - 1, fraction - 2
    return np.array([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])
