"""The moments of a bilinear warp by a Gaussian registration error, in closed form (3.29)-(3.40)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsr.analysis.lms_model.experiment import Array

_DEVIATIONS = 7  # Errors beyond this many standard deviations are left out.


class WarpMoments(NamedTuple):
    """Along one axis. A shift ε gives the pixel at offset d the weight h(d) = max(0, 1 - |d - ε|)."""

    offsets: NDArray[np.int_]
    first: Array  # E[h(d)]
    second: Array  # E[h(d) h(d')]


def warp_moments(sigma: float) -> WarpMoments:
    """For errors of mean 0 and standard deviation `sigma`, in output pixels."""
    if sigma < 1e-9:
        return WarpMoments(np.zeros(1, int), np.ones(1), np.ones((1, 1)))
    reach = math.ceil(_DEVIATIONS * sigma)
    offsets = np.arange(-reach, reach + 1)
    # While ε lies between n and n + 1, those two pixels have the weights 1 - f and f, where f = ε - n.
    # So all that is needed are the integrals of 1, f and f² against the density over each such interval.
    n = offsets[:-1]
    density = np.exp(-0.5 * (offsets / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))
    of_one = np.diff([math.erf(offset / (sigma * math.sqrt(2))) / 2 for offset in offsets])
    of_f = -(sigma**2) * np.diff(density) - n * of_one
    of_square = sigma**2 * (of_one - density[1:]) - n * of_f
    first = np.r_[of_one - of_f, 0] + np.r_[0, of_f]
    same = np.r_[of_one - 2 * of_f + of_square, 0] + np.r_[0, of_square]
    neighbours = np.diag(of_f - of_square, 1)
    return WarpMoments(offsets, first, np.diag(same) + neighbours + neighbours.T)
