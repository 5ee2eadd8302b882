"""How a sharp picture becomes a small frame: the thesis' down() and low()."""

from typing import Literal

import cv2
import numpy as np
from PIL import Image

from streamsr.plugin import Plane, enlarge

Kernel = Literal["lanczos", "bicubic", "area", "soft", "softer", "softest"]

_RESAMPLERS = {"lanczos": Image.Resampling.LANCZOS, "bicubic": Image.Resampling.BICUBIC}
# Real lenses: a Gaussian of this deviation, in input pixels, before the area mean.
_BLURS = {"soft": 0.4, "softer": 0.65, "softest": 1.0}


def downscale(picture: Plane, scale: int, kernel: Kernel) -> Plane:
    if kernel in _BLURS:
        picture = np.asarray(cv2.GaussianBlur(picture, (0, 0), _BLURS[kernel] * scale), np.float32)
    size = picture.shape[1] // scale, picture.shape[0] // scale
    return np.array(Image.fromarray(picture).resize(size, _RESAMPLERS.get(kernel, Image.Resampling.BOX)))


def low_pass(picture: Plane, scale: int, kernel: Kernel) -> Plane:
    return enlarge(downscale(picture, scale, kernel), scale)
