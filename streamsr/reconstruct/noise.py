"""How much noise a picture holds, judged by its smoothest blocks."""

import numpy as np

from streamsr.kernels.detail import DETAIL_WORK_ROWS, detail_strips, quiet_roughness
from streamsr.kernels.padding import padded, scratch
from streamsr.media.arrays import Plane, Shape

# The share of blocks that are taken to hold nothing but noise.
QUIET_SHARE = 0.1
# For white noise, the variance over the roughness that this share of blocks stays under.
QUIET_BIAS = 1.62
# A flat border no brighter than this many grey levels is a black bar.
BAR_LEVEL = 20


def noise_level(luma: Plane) -> float:
    """The noise's standard deviation, in grey levels. Texture that covers the picture counts as noise."""
    luma = np.ascontiguousarray(luma, np.float32)
    rows, columns = luma.shape
    roughness = roughness_map((rows, columns))
    detail_strips(
        luma, padded((rows, columns)), roughness, 0.0, scratch(DETAIL_WORK_ROWS, columns), 0, -(-rows // 8)
    )
    return noise_variance(luma, roughness) ** 0.5


def roughness_map(shape: Shape) -> Plane:
    """Room for a value for each whole 8×8 block."""
    return np.zeros((shape[0] // 8, shape[1] // 8), np.float32)


def noise_variance(luma: Plane, roughness: Plane) -> float:
    # A black bar's lack of noise says nothing of the picture's.
    return QUIET_BIAS * quiet_roughness(roughness, QUIET_SHARE, bool(luma[0, 0] <= BAR_LEVEL))
