"""Registers frames to one frame, and judges where they show the same thing."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TypeVar

import cv2
import numpy as np

from streamsr.extension.components import Register, View
from streamsr.extension.motion_field import MotionField
from streamsr.kernels.padding import padded
from streamsr.media.arrays import Plane
from streamsr.reconstruct.noise import NoiseInTime, may_have_bars, noise_level

# Noise and aliasing are fine-grained and a real change is not, so differences are blurred first. In pixels.
BLUR = 1.0
# The blurred difference that still counts as full agreement, in grey levels squared: a floor, a share
# of the noise variance, and a share of the local detail, which aliases differently in each frame.
TOLERANCE = 2.0
NOISE_TOLERANCE = 0.3
DETAIL_TOLERANCE = 0.15
# The same for coarse grain, which blurring hardly lessens, as a share of its variance in the difference.
GRAIN_TOLERANCE = 0.7
# A difference with more than this share of the frame's variance is another scene, and never grain.
MOST_GRAIN_SHARE = 0.4
# Agreement falls to nothing at this many times the tolerance.
NO_MATCH = 4.0
# A frame is left out unless this share of its detail agrees in full. Flat areas agree even across a cut.
LEAST_AGREEMENT = 0.25
# One stray frame is a flash or a glitch. This many in a row are another shot.
MISSES_AT_A_CUT = 2
# A change of exposure under this many grey levels is not worth correcting.
LEAST_EXPOSURE_CHANGE = 0.5


Seen = TypeVar("Seen")


def until_cut(matches: Iterable[Seen | None]) -> Iterator[Seen]:
    """Going away from the target in time, what matches it for as long as its shot lasts."""
    misses = 0
    for match in matches:
        if match is not None:
            misses = 0
            yield match
        elif (misses := misses + 1) == MISSES_AT_A_CUT:
            return


class Matcher:
    """Makes the views of one target frame."""

    def __init__(self, target: Plane, register: Register) -> None:
        self._target, self._register = target, register

    def own_view(self) -> View:
        return View(self._target, MotionField.translation(0, 0), np.ones_like(self._target))

    def view(self, luma: Plane) -> View | None:
        """The frame at the target's brightness, or None if it shows something else."""
        motion = self._register(luma, self._target)
        x, y, inside = _places(motion, luma)
        if not inside.any():
            return None
        difference = luma - cv2.remap(self._target, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        exposure = np.median(difference[inside][::7])
        if abs(exposure) > LEAST_EXPOSURE_CHANGE:
            luma, difference = luma - exposure, difference - exposure
        error = _blurred(_blurred(difference * inside) ** 2)

        own_detail = _detail(luma)
        target_detail = cv2.remap(self._detail, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        # The lesser noise and detail, or a textured object would excuse its own arrival.
        noise = min(self._noise, float(noise_level(luma))) ** 2
        grain = max(_noise_in(difference, luma) - 2 * noise, 0.0)
        floor = TOLERANCE + NOISE_TOLERANCE * noise + GRAIN_TOLERANCE * grain
        tolerance = floor + DETAIL_TOLERANCE * np.minimum(own_detail, target_detail)
        match = ((NO_MATCH - error / tolerance) / (NO_MATCH - 1)).clip(0, 1) * inside

        detail = np.maximum(own_detail, target_detail) + 1e-3
        interest = (detail / (detail + NO_MATCH * floor)) ** 2 * inside
        if interest[error < tolerance].sum() < LEAST_AGREEMENT * interest.sum():
            return None
        return View(luma, motion, match)

    @cached_property
    def _detail(self) -> Plane:
        return _detail(self._target)

    @cached_property
    def _noise(self) -> float:
        return float(noise_level(self._target))


def _noise_in(difference: Plane, luma: Plane) -> float:
    """The variance of two frames' noise together, whatever the size of its grain."""
    planes = padded(luma.shape), padded(luma.shape)
    planes[0][:], planes[1][:] = difference, luma
    noise = NoiseInTime(luma.shape).follow(planes[:1], planes[1:], may_have_bars(luma))
    return noise if noise < MOST_GRAIN_SHARE * luma.var() else 0.0


def _places(motion: MotionField, luma: Plane) -> tuple[Plane, Plane, np.ndarray]:
    """The x and y of each pixel in the target, and whether that lies in the picture."""
    rows, columns = luma.shape
    dx, dy = motion.resampled((rows, columns))
    x, y = dx + np.arange(columns, dtype=np.float32), dy + np.arange(rows, dtype=np.float32)[:, None]
    return x, y, (abs(x - (columns - 1) / 2) <= columns / 2) & (abs(y - (rows - 1) / 2) <= rows / 2)


def _blurred(plane: np.ndarray) -> Plane:
    return np.asarray(cv2.GaussianBlur(plane, (5, 5), BLUR), np.float32)


def _detail(luma: Plane) -> Plane:
    """The local energy of what blurring removes."""
    return _blurred((luma - _blurred(luma)) ** 2)
