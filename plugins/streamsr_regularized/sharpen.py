"""Undoes a Gaussian blur while adding little variation, which keeps halos small (Nasonov 2011, §2.3)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from streamsr.plugin import Plane, Setup, Workers, option
from streamsr_regularized.edges import edge_width
from streamsr_regularized.steady import Steady
from streamsr_regularized.variation import Projection, gaussian, total_variation

# Steps of projection in each step of descent. Each goes on from the last, so few are needed.
_PROJECTION_STEPS = 4
# With more, the errors of so few steps build up until the descent diverges.
_MOST_MOMENTUM = 0.5
# A blur under this many pixels changes nothing visible.
_LEAST_SIGMA = 0.2
_MOST_SIGMA = 16
# No more than this share of an edge's width is spared, so that a sharp picture still gains a little.
_MOST_SPARED = 0.85


@dataclass(frozen=True)
class Sharpen:
    """Steepens blurred edges by as much as their width calls for, with little halo (Nasonov)."""

    slow: ClassVar[bool] = True

    sigma: float | None = option(
        None, "The blur to undo, in output pixels. Left out, it is measured.", minimum=0, maximum=_MOST_SIGMA
    )
    factor: float = option(
        0.371, "The measured blur as a share of the width of edges. Thesis: 0.45.", minimum=0, maximum=1
    )
    spare: float = option(
        1.5, "The width of an edge that is sharp already, in input pixels. Thesis: 0.", minimum=0, maximum=16
    )
    slack: float = option(
        1.1, "The variation allowed, as a multiple of what was there. Thesis: 1.", minimum=0.5, maximum=4
    )
    split: bool = option(False, "For heavy noise: sharpen only the smooth part, and pass the rest through.")
    iterations: int = option(12, "Steps of descent. More make edges steeper.", minimum=1, maximum=1000)

    def start(self, setup: Setup) -> Callable[[Plane, Plane], Plane]:
        steady = Steady()

        def sharpen(result: Plane, luma: Plane) -> Plane:
            sigma = self.sigma
            if sigma is None:
                width = steady(edge_width(result), luma)
                spared = min(self.spare * setup.scale, _MOST_SPARED * width)
                sigma = min(self.factor * math.sqrt(width**2 - spared**2), _MOST_SIGMA)
            if sigma < _LEAST_SIGMA:
                return result
            if not self.split:
                return self._deconvolved(result, sigma, setup.workers)
            smooth = gaussian(result, sigma)
            return self._deconvolved(smooth, sigma * math.sqrt(2), setup.workers) + (result - smooth)

        return sharpen

    def _deconvolved(self, picture: Plane, sigma: float, workers: Workers) -> Plane:
        """The least squares inverse of the blur under a bound on its variation (2.9), by FISTA."""
        project, bound = Projection((1, *picture.shape), workers), self.slack * total_variation(picture[None])
        estimate = ahead = picture
        for k in range(self.iterations):
            moved = ahead - gaussian(gaussian(ahead, sigma) - picture, sigma)
            previous, estimate = estimate, project(moved[None], bound, _PROJECTION_STEPS)[0]
            ahead = estimate + min(k / (k + 3), _MOST_MOMENTUM) * (estimate - previous)
        return estimate
