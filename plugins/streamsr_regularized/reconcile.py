"""Makes other frames agree with an estimate before they are believed.

Inverting the blur magnifies any error of motion or lighting. What a frame rightly adds is aliasing, which
is fine-grained, so the coarse part of its residual tells of errors alone.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from streamsr.plugin import Plane, View
from streamsr_regularized.camera import Camera, Samples

# The blur that leaves the coarse part of a residual, and the one that pools evidence, in input pixels.
_COARSE, _POOL = 0.75, 2.0
# The share of the noise variance that the coarse part keeps, with room for chance.
_COARSE_NOISE = 0.2
# The coarse error, in grey levels squared, that halves a weight: a floor, and shares of the local detail
# and of the noise variance. More gathers detail faster on rigid scenes and lets in more errors on others.
_TOLERANCE, _DETAIL_TOLERANCE, _NOISE_TOLERANCE = 0.015, 0.0015, 0.05
# Holds back a correction of motion where the picture is flat or fits badly.
_DAMPING = 0.5


def reconcile(samples: Samples, views: Sequence[View], camera: Camera, estimate: Plane, noise: float) -> None:
    """Update the places, values and weights of the views' samples."""
    blurred = camera.blur(estimate)
    slopes = np.gradient(blurred)[::-1]
    for k, view in enumerate(views):
        places, usable = samples.places[:, k], samples.weights[k] > 0
        residual = (camera.sample(blurred, places) - view.luma) * usable
        across, down = (camera.sample(slope, places) * usable for slope in slopes)
        shift = _best_shift(across, down, residual)
        shift *= camera.covers(places + shift)
        places += shift
        residual += across * shift[0] + down * shift[1]

        coarse = _blur(residual, _COARSE)
        energy = _blur(coarse**2, _POOL) + 1e-6
        error = np.maximum(energy - _COARSE_NOISE * noise**2, 0)
        detail = _blur((view.luma - _blur(view.luma, 1)) ** 2, _POOL)
        tolerance = _TOLERANCE + _DETAIL_TOLERANCE * detail + _NOISE_TOLERANCE * noise**2
        samples.values[k] = view.luma + coarse * error / energy
        samples.weights[k] = usable * view.match / (1 + error / tolerance)


def _best_shift(across: Plane, down: Plane, residual: Plane) -> Plane:
    """One damped step of Lucas and Kanade at each sample, in output pixels."""
    damping = _DAMPING * (1 + _blur(residual**2, _POOL))
    xx, yy = _blur(across**2, _POOL) + damping, _blur(down**2, _POOL) + damping
    xy, xr, yr = (_blur(term, _POOL) for term in (across * down, across * residual, down * residual))
    return np.stack([xy * yr - yy * xr, xy * xr - xx * yr]) / (xx * yy - xy**2)


def _blur(plane: np.ndarray, sigma: float) -> Plane:
    return np.asarray(cv2.GaussianBlur(plane, (0, 0), sigma), np.float32)
