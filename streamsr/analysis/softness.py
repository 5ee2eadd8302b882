"""Whether a video has the fine detail that a test by downscaling needs."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from streamsr.media.arrays import Plane

_BLOCK = 16
# Detail is measured in this share of the blocks, the busiest, and noise in as many of the calmest.
_SHARE = 0.1
# A variance, in grey levels. More than this all over the frame is taken for texture.
_MOST_NOISE = 6
# Sharp clips have 0.2 to 0.5, and the same clips under a Gaussian blur of one pixel about 0.05.
_LEAST_FINE_SHARE = 0.14


def is_soft(fine_shares: Sequence[float]) -> bool:
    """Takes the `fine_share` of several frames, since a codec softens some more than others."""
    return fmean(fine_shares) < _LEAST_FINE_SHARE


def fine_share(luma: Plane) -> float:
    """The energy that downscaling by 2 loses, less noise, over what downscaling by 4 loses."""
    import cv2

    rows, columns = (side // _BLOCK for side in luma.shape)
    luma = luma[: rows * _BLOCK, : columns * _BLOCK]

    def loss(scale: int) -> Plane:
        small = cv2.resize(luma, None, fx=1 / scale, fy=1 / scale, interpolation=cv2.INTER_AREA)
        error = luma - cv2.resize(small, luma.shape[::-1], interpolation=cv2.INTER_LANCZOS4)
        return np.square(error).reshape(rows, _BLOCK, columns, _BLOCK).mean(axis=(1, 3))

    fine, all_detail = loss(2), loss(4)
    busiest = all_detail >= np.quantile(all_detail, 1 - _SHARE)
    noise = min(np.quantile(fine, _SHARE), _MOST_NOISE)
    # The 1 keeps rounding errors in a blank frame from counting as detail.
    return float((fine[busiest].mean() - noise) / (all_detail[busiest].mean() + 1))
