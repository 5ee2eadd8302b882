"""What the refiner knows of a whole frame. It sets the network's filters, gains and integer ranges."""

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.detail import sampled_moments
from streamsr.media.arrays import Plane, Shape
from streamsr.reconstruct.robust import GatedRecursion

CUES, FIRST_FRAME = 9, 7  # The number of the recursion's cues, and the one that marks a first frame.
# Added to the size of each probe's response, which is zero on a flat picture.
LEAST_RESPONSE = 0.01
# Where the probes are tried: more is steadier from frame to frame, and slower.
SURVEY_POINTS = 4096
# Added to a frame's amplitude, in grey levels: room for the residual of a frame with little detail.
SPARE_AMPLITUDE = 0.3
# Channels that follow the trust do not shrink with the contrast, and would be clipped in a dim frame.
LEAST_AMPLITUDE = 3.8
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def recursion_cues(recursion: GatedRecursion) -> Plane:
    """The recursion's figures for its newest frame, each brought near to unit size."""
    noise, detail, rough, residual, rough_residual = np.log(np.array(recursion.energies, np.float32) + 0.05)
    levels = [noise / 2, detail / 2 - 1.5, residual / 2 - 1, rough_residual / 2]
    ratios = [2 * (rough - detail) + 2, rough_residual - residual + 1, (residual - detail) / 2]
    return np.array([*levels, *ratios, not recursion.has_history, recursion.is_field], np.float32).clip(-3, 3)


def amplitude(detail: Plane) -> float:
    """The fourth-power mean of a frame's detail, which the network's largest values follow."""
    return max(sampled_moments(detail, 5)[2] ** 0.25 + SPARE_AMPLITUDE, LEAST_AMPLITUDE)


def survey_points(shape: Shape) -> NDArray[np.int64]:
    """Each (y, x) of a Fibonacci lattice, which no grid of a codec or a scene lines up with."""
    rows, columns = shape
    if rows * columns <= SURVEY_POINTS:
        return np.indices(shape, np.int64).reshape(2, -1).T.copy()
    steps = np.arange(SURVEY_POINTS) + 0.5
    points = np.column_stack([steps / SURVEY_POINTS * rows, steps * _GOLDEN_RATIO % 1 * columns])
    return points.astype(np.int64)


def survey_cues(sizes: Plane) -> Plane:
    """Mostly the probes' ratios to each other, since these do not change with contrast or letterboxing."""
    logarithms = np.log(sizes + LEAST_RESPONSE)
    level = logarithms.sum() / len(logarithms)
    return 3 * (logarithms - level) + 0.3 * (level + 1)
