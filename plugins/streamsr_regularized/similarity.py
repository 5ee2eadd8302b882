"""The similarity measure of Nasonov 2011."""

import numpy as np

from streamsr.plugin import Plane

_MEAN_FLOOR, _VARIANCE_FLOOR = (0.01 * 255) ** 2, (0.03 * 255) ** 2


def global_ssim(first: Plane, second: Plane) -> float:
    """SSIM with the moments taken over all the values at once, not in windows (1.32)."""
    a, b = first.astype(np.float64), second.astype(np.float64)
    mean_a, mean_b = a.mean(), b.mean()
    brightness = (2 * mean_a * mean_b + _MEAN_FLOOR) / (mean_a**2 + mean_b**2 + _MEAN_FLOOR)
    covariance = ((a - mean_a) * (b - mean_b)).mean()
    return float(brightness * (2 * covariance + _VARIANCE_FLOOR) / (a.var() + b.var() + _VARIANCE_FLOOR))
