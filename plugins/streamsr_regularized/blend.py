"""Blends a sharp upscaler with a smooth one where the sharp one rings (Nasonov 2011, §2.1.3)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from streamsr.plugin import Plane, Setup, option
from streamsr_regularized.interpolation import interpolate, keeping_variation
from streamsr_regularized.variation import local_variation

# A difference in variation under this many grey levels a pixel is rounding, not ringing.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class TvBlend:
    """Lanczos that turns into bicubic where it would ring (Nasonov)."""

    sharp: Literal["lanczos", "sinc"] = option("lanczos", "The upscaler that rings. Thesis: sinc.")
    smooth: Literal["bicubic", "bilinear"] = option("bicubic", "The upscaler that blurs.")
    slack: float = option(
        1.1, "The variation allowed, as a multiple of the input's. Thesis: 1.", minimum=0.5, maximum=4
    )
    local: bool = option(True, "Choose the blend for each pixel, or else for the whole frame.")

    def start(self, setup: Setup) -> Callable[[Plane, float], Plane]:
        def pooled(variation: Plane) -> np.ndarray:
            window = (2 * setup.scale + 1,) * 2
            return cv2.blur(variation, window) if self.local else variation.mean(keepdims=True)

        def reconstruct(luma: Plane, time: float) -> Plane:
            sharp, smooth = (interpolate(luma, setup.scale, how) for how in (self.sharp, self.smooth))
            allowed = self.slack * local_variation(keeping_variation(luma, setup.scale))
            variation = local_variation(sharp)
            excess, removable = pooled(variation - allowed), pooled(variation - local_variation(smooth))
            share = (np.minimum(excess, removable) / np.maximum(removable, _NEGLIGIBLE)).clip(0, 1)
            return sharp + share * (smooth - sharp)

        return reconstruct
