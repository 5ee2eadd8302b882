"""How much a picture rings (Nasonov 2011, §2.2.1)."""

import numpy as np

from streamsr.plugin import Plane
from streamsr_regularized.edges import basic_edge_distance
from streamsr_regularized.variation import gaussian, local_variation

# As multiples of the scale: the blur that removes noise but not ringing, and how far ringing reaches.
FINE_BLUR, REACH = 0.19, 3
# By scale: the highest ratio of a noisy edge that does not ring, and the lowest of one that does.
# They are extremes of random profiles, so they are frozen. scripts/benchmarks/regularized.py draws them anew.
THRESHOLDS = {2: (1.60, 1.75), 3: (1.53, 1.71), 4: (1.45, 1.72)}


class RingingGauge:
    """Measures versions of one picture, around that picture's basic edges."""

    def __init__(self, picture: Plane, scale: int) -> None:
        self._scale = scale
        self._weights = np.exp(-0.5 * (basic_edge_distance(picture, scale) / (REACH * scale)) ** 2)

    def ratio(self, picture: Plane) -> float | None:
        """TV_R (2.6): the variation near edges over what a blur leaves of it. None without such edges."""
        fine, coarse = (
            float((local_variation(gaussian(picture, blur * self._scale)) * self._weights).sum())
            for blur in (FINE_BLUR, 1)
        )
        return fine / coarse if coarse > 0 else None

    def level(self, ratio: float) -> float:
        """R_E (2.7): -1 or less is no ringing, and 1 or more is ringing."""
        clean, ringing = THRESHOLDS[self._scale]
        return 2 * (ratio - clean) / (ringing - clean) - 1
