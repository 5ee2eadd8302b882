"""Tells noise from fine texture, which the prior would otherwise smooth away."""

from collections.abc import Sequence

import cv2
import numpy as np

from streamsr.plugin import Plane, View, noise_level
from streamsr_regularized.variation import gaussian

# Halving a picture quarters the variance of noise, and multiplies that of texture by about this much.
_TEXTURE_GROWTH = 2.0
# Halving also crowds edges into the quiet blocks, so that test may lower the level only to this share.
_LEAST_SHARE = 0.35
# A blur of one pixel hides aliasing. The median size of the blurred difference of two frames is then
# this share of their noise level: 0.674·sqrt(2/4π).
_MEDIAN_DIFFERENCE = 0.27
# This much of what looks like coarse grain, in grey levels, is the error of the motion.
_MOTION_ERROR = 1.0
# Halving shows only a part of coarse grain. At still coarser scales, it is up to this much stronger.
_GRAIN_GROWTH = 2.5
# A difference stops counting as grain as its size correlates with the edges by these amounts.
_EDGE_CORRELATIONS = (0.4, 0.6)
# A difference with more than this share of the frame's variance is another picture, and never grain.
_MOST_GRAIN_SHARE = 0.5
# Enough views that one repeated frame cannot pass for a lack of noise.
_VIEWS = 3


def frame_noise(luma: Plane) -> float:
    """The standard deviation of the noise in one frame, in grey levels."""
    level = noise_level(luma)
    if min(luma.shape) < 2:
        return level
    halved = _halved_level(luma)
    variance = (_TEXTURE_GROWTH * level**2 - halved**2) / (_TEXTURE_GROWTH - 0.25)
    return float(np.clip(max(variance, 0) ** 0.5, _LEAST_SHARE * level, level))


def window_noise(views: Sequence[View]) -> float:
    """The same for the first view. What other frames show as well is not noise.

    Coarse grain hides in one frame. It counts as the white noise that would be as strong at its size.
    """
    luma = views[0].luma
    grid, changes, grains = np.indices(luma.shape, np.float32)[::-1], [], []
    for view in views[1 : 1 + _VIEWS]:
        x, y = grid + view.motion.resampled(luma.shape)
        moved = cv2.remap(luma, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        # Letterboxing and burnt-out areas are exactly flat, and say nothing of the noise elsewhere.
        telling = (view.match > 0) & (abs(view.luma - gaussian(view.luma, 1)) > 1e-3)
        if telling.any():
            changes.append(np.median(abs(gaussian(view.luma - moved, 1))[telling]) / _MEDIAN_DIFFERENCE)
            grains.append(_grain(view.luma - moved, view.luma))
    own = frame_noise(luma)
    if not changes:
        return own
    beyond = max(float(np.median(grains)) - own - _MOTION_ERROR, 0)
    return min(own + _GRAIN_GROWTH * beyond, float(np.median(changes)))


def _grain(difference: Plane, luma: Plane) -> float:
    """Grain is as strong in flat parts as anywhere, where the error of wrong motion follows the edges."""
    smooth = gaussian(luma, 1)
    sizes = [gaussian(abs(part), 2).ravel() for part in (difference, smooth - gaussian(smooth, 1))]
    is_unrelated = difference.var() > _MOST_GRAIN_SHARE * luma.var()
    if is_unrelated or min(luma.shape) < 2 or not all(size.std() > 0 for size in sizes):
        return 0.0
    share = np.interp(np.asarray(np.corrcoef(sizes))[0, 1], _EDGE_CORRELATIONS, (1, 0))
    return float(share * 2**0.5 * _halved_level(difference))


def _halved_level(plane: Plane) -> float:
    even = plane[: len(plane) // 2 * 2, : plane.shape[1] // 2 * 2]
    return noise_level(even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4
