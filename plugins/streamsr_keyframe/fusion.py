"""How the pictures of a dictionary become one (Ferreira 2015, §4.4 to §4.7)."""

from collections.abc import Callable, Iterable

import cv2
import numpy as np

from streamsr.plugin import Plane
from streamsr_keyframe.downscaling import Kernel, low_pass
from streamsr_keyframe.gradients import gradient_energy, local_mean
from streamsr_keyframe.reference import Layers

# How much a picture counts at each pixel.
Weigh = Callable[[Layers], Plane]

# In grey levels squared: keeps the weight of a perfect match finite.
LEAST_DISTORTION = 1e-3
# The side of the sliding window that weighs pictures aligned by flow, in pixels.
WINDOW = 9


def fuse(pictures: Iterable[Layers], weigh: Weigh, shape: tuple[int, ...]) -> Layers:
    """The weighted mean of at least one picture."""
    low, detail, total = np.zeros((3, *shape), np.float32)
    for picture in pictures:
        weight = weigh(picture)
        cv2.accumulateProduct(weight, picture.low, low)
        cv2.accumulateProduct(weight, picture.detail, detail)
        total += weight
    return Layers(low / total, detail / total)


def equally(picture: Layers) -> Plane:
    return np.ones_like(picture.low)


def by_blocks(enlarged: Plane, block: int) -> Weigh:
    """The inverse of each block's squared error (2.26)."""
    rows, columns = enlarged.shape

    def weigh(picture: Layers) -> Plane:
        error = np.pad(
            (enlarged - picture.low) ** 2, [(0, -rows % block), (0, -columns % block)], mode="edge"
        )
        means = cv2.resize(error, None, fx=1 / block, fy=1 / block, interpolation=cv2.INTER_AREA)
        weights = 1 / (np.asarray(means, np.float32) + LEAST_DISTORTION)
        return weights.repeat(block, axis=0).repeat(block, axis=1)[:rows, :columns]

    return weigh


def by_outcome(enlarged: Plane, weigh: Weigh, scale: int, kernel: Kernel) -> Weigh:
    """Judge a picture by what its result would downscale to, which hides the seams of regions (§5.2)."""
    return lambda picture: weigh(picture._replace(low=low_pass(enlarged + picture.detail, scale, kernel)))


def by_windows(enlarged: Plane) -> Weigh:
    """For a few pictures of which some are far off: no block edges, and a steeper preference."""

    def weigh(picture: Layers) -> Plane:
        distortion = local_mean(gradient_energy(enlarged - picture.low), WINDOW) + LEAST_DISTORTION
        return np.reciprocal(distortion * distortion)

    return weigh
