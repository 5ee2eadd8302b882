"""Blends a sharp upscaler with a smooth one where the sharp one rings (Nasonov 2011, §2.1.3)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from streamsr.plugin import Plane, Setup, option
from streamsr_regularized.interpolation import interpolate, keeping_variation
from streamsr_regularized.kernels.blending import add_variation, blend_rows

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
        scale, bands, rows = setup.scale, setup.workers.bands, setup.output_shape[0]
        excess, removable = np.empty((2, *setup.output_shape), np.float32)

        def reconstruct(luma: Plane, time: float) -> Plane:
            sharp, smooth = (interpolate(luma, scale, how) for how in (self.sharp, self.smooth))
            excess.fill(0)
            bands(add_variation, rows, sharp, 1.0, excess)
            np.copyto(removable, excess)
            bands(add_variation, rows, keeping_variation(luma, scale), -float(self.slack), excess)
            bands(add_variation, rows, smooth, -1.0, removable)
            for variation in (excess, removable):
                variation[:] = cv2.blur(variation, (2 * scale + 1,) * 2) if self.local else variation.mean()
            bands(blend_rows, rows, excess, removable, _NEGLIGIBLE, smooth, sharp)
            return sharp

        return reconstruct
