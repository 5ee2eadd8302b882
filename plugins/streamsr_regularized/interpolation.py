"""The linear upscalers that the thesis starts from, on the centre-aligned grid."""

from itertools import product
from typing import Literal

import cv2
import numpy as np

from streamsr.plugin import Plane, enlarge

Interpolation = Literal["bilinear", "bicubic", "lanczos", "sinc"]


def interpolate(luma: Plane, scale: int, how: Interpolation) -> Plane:
    rows, columns = luma.shape
    if how == "bilinear":
        return np.asarray(cv2.resize(luma, (columns * scale, rows * scale)), np.float32)
    return {"bicubic": _bicubic, "lanczos": enlarge, "sinc": _sinc}[how](luma, scale)


def keeping_variation(luma: Plane, scale: int) -> Plane:
    """Bilinear interpolation that passes through every sample, and so has the input's variation.

    At even scales it lies half an output pixel off the grid, on which no pixel would reach the peaks.
    """
    blocks = cv2.resize(luma, None, fx=scale, fy=scale, interpolation=cv2.INTER_NEAREST_EXACT)
    return np.asarray(cv2.blur(blocks, (scale, scale), borderType=cv2.BORDER_REPLICATE), np.float32)


def _bicubic(luma: Plane, scale: int) -> Plane:
    """Keys' kernel with a = -0.5. OpenCV's has a = -0.75, and rings almost as much as Lanczos."""
    t = abs((np.arange(scale)[:, None] + 0.5) / scale - 0.5 - np.arange(-2, 3)).clip(max=2)
    taps = np.where(t < 1, (1.5 * t - 2.5) * t**2 + 1, ((2.5 - 0.5 * t) * t - 4) * t + 2).astype(np.float32)
    result = np.empty((luma.shape[0] * scale, luma.shape[1] * scale), np.float32)
    for y, x in product(range(scale), repeat=2):
        result[y::scale, x::scale] = cv2.sepFilter2D(
            luma, -1, taps[x], taps[y], borderType=cv2.BORDER_REPLICATE
        )
    return result


def _sinc(luma: Plane, scale: int) -> Plane:
    """Padding the cosine transform with zeros is ideal interpolation of the mirrored picture."""
    from scipy.fft import dctn, idctn

    return scale * idctn(dctn(luma, norm="ortho"), s=[scale * size for size in luma.shape], norm="ortho")
