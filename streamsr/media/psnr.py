"""Peak signal-to-noise ratio."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Keeps the PSNR of a perfect frame finite: 78.1 dB.
_LEAST_SQUARED_ERROR = 1e-3


def psnr(result: NDArray[Any], truth: NDArray[Any], *, border: int = 0) -> float:
    """The PSNR in dB of two planes on a scale of 0..255, without `border` pixels at each edge."""
    inner = (slice(border, -border or None),) * 2
    error = np.subtract(result[inner], truth[inner], dtype=np.result_type(result, truth, np.float32))
    return float(10 * np.log10(255**2 / max(float(np.mean(np.square(error))), _LEAST_SQUARED_ERROR)))
