"""A network's learned probes, tried at scattered points of a frame, tell it what kind of video this is."""

import numpy as np
from numpy.typing import NDArray

from streamsr.media.arrays import Plane, Shape

# Added to the size of each probe's response, which is zero on a flat picture.
LEAST_RESPONSE = 0.01
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def survey_points(shape: Shape, count: int) -> NDArray[np.int64]:
    """Each (y, x) of a Fibonacci lattice, which no grid of a codec or a scene lines up with."""
    rows, columns = shape
    if rows * columns <= count:
        return np.indices(shape, np.int64).reshape(2, -1).T.copy()
    steps = np.arange(count) + 0.5
    points = np.column_stack([steps / count * rows, steps * _GOLDEN_RATIO % 1 * columns])
    return points.astype(np.int64)


def survey_cues(sizes: Plane) -> Plane:
    """Mostly the probes' ratios to each other, since these do not change with contrast or letterboxing."""
    logarithms = np.log(sizes + LEAST_RESPONSE)
    level = logarithms.sum() / len(logarithms)
    return 3 * (logarithms - level) + 0.3 * (level + 1)
