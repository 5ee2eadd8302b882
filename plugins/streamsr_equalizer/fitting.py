"""From an aligned pair: the blur that joins them (Abreu 2011, §5.2), and the filter that undoes it (2.13)."""

from typing import Literal

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamsr.plugin import InputError, Plane
from streamsr_equalizer.alignment import Pair
from streamsr_equalizer.equalizer import Equalizer
from streamsr_equalizer.sweep import Array

Fit = Literal["wiener", "tdlms"]

# Windows times taps that a fit takes in: it bounds time and memory.
MOST_VALUES = 8_000_000
# In grey levels squared: noise that is assumed on top of the picture's own, so that a fit is always unique.
RIDGE = 0.01
# The larger steps converge, and the smaller ones settle the weights so that they can be frozen.
TDLMS_STEPS = (0.5, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.01)
# In degraded pixels: differences in brightness that are wider than this are lighting, not blur.
SHADING = 16


def identify_blur(pair: Pair, size: int, fit: Fit = "wiener") -> tuple[Array, Plane]:
    """The kernel, `size` degraded pixels wide, and what a camera without that blur would have recorded.

    Such a camera takes the plain mean over each pixel, at the exposure of the degraded picture.
    """
    scale, degraded = pair.scale, pair.degraded
    sharp = (pair.sharp - pair.sharp.mean()) * (degraded.std() / pair.sharp.std())
    kernel = _regress(sharp, degraded - degraded.mean(), size * scale, fit)
    gain = float(kernel.sum())
    if not gain > 0.1:
        raise InputError("no blur leads from the sharp picture to the degraded one.")
    anchor = (size - 1) * scale // 2
    blurred = cv2.filter2D(sharp, -1, kernel, anchor=(anchor, anchor), borderType=cv2.BORDER_REFLECT)
    lighting = cv2.GaussianBlur(degraded - blurred[::scale, ::scale], (0, 0), SHADING)
    ideal = gain * cv2.resize(sharp, degraded.shape[::-1], interpolation=cv2.INTER_AREA) + lighting
    return kernel / gain, np.asarray(ideal, np.float32)


def fit_filter(degraded: Plane, ideal: Plane, size: int, fit: Fit = "wiener") -> Array:
    """The size×size weights that bring `degraded` nearest to `ideal`. They sum to 1, to keep brightness."""
    mean = degraded.mean()
    weights = _regress(degraded - mean, ideal - mean, size, fit)
    return weights / weights.sum()


def apply_filter(picture: Plane, weights: Array) -> Plane:
    return np.asarray(cv2.filter2D(picture, -1, weights, borderType=cv2.BORDER_REFLECT), np.float32)


def _regress(source: Plane, desired: Plane, side: int, fit: Fit) -> Array:
    """The correlation kernel that takes `source` to `desired`, which may be on a coarser grid."""
    stride = len(source) // len(desired)
    if fit == "tdlms":
        equalizer = Equalizer("tdlms", (side, side), stride=stride)
        for step in TDLMS_STEPS:
            equalizer.step = step
            equalizer.adapt(source, desired=desired)
        return equalizer.forward
    margin = (side // stride - 1) // 2
    windows = sliding_window_view(source, (side, side))[::stride, ::stride]
    targets = desired[margin:, margin:]
    count, taps = windows.shape[0] * windows.shape[1], side * side
    if count < 4 * taps:
        raise InputError("the two pictures overlap too little for so many taps. Lower --size or --scale.")
    # At random, since a regular subset could fall in step with a chart's pattern.
    chosen = np.random.default_rng(0).choice(
        count, min(count, max(MOST_VALUES // taps, 8 * taps)), replace=False
    )
    places = np.divmod(np.sort(chosen), windows.shape[1])
    inputs = windows[places].reshape(-1, taps).astype(float)
    inputs -= inputs.mean(axis=0)
    normal = inputs.T @ inputs + RIDGE * len(inputs) * np.eye(taps)
    return np.linalg.solve(normal, inputs.T @ targets[places]).reshape(side, side)
