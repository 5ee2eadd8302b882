"""Puts back what a method took for noise, so that its result downscales to the input again."""

from functools import cache

import numpy as np

from streamsr.extension.components import Setup
from streamsr.kernels.rows import REACH
from streamsr.media.arrays import Plane
from streamsr.reconstruct.resampling import Axis, downscale, lanczos_axis, resample


class Grain:
    def __init__(self, setup: Setup) -> None:
        self._workers, self._taps = setup.workers, consistent_taps(setup.scale)
        self._removed, self._result = (
            np.empty(setup.shape, np.float32),
            np.empty(setup.output_shape, np.float32),
        )

    def __call__(self, picture: Plane, estimate: Plane, luma: Plane, share: float) -> Plane:
        """`picture` plus a share of what the input has and the method's `estimate` lacks."""
        removed = downscale(estimate, self._removed, self._workers)
        np.subtract(luma, removed, out=removed)
        axes = Axis(self._taps * np.float32(share)), Axis(self._taps)
        resample(removed, self._result, axes, self._workers)
        self._result += picture
        return self._result


@cache
def consistent_taps(scale: int) -> Plane:
    """Lanczos, lifted so that the mean over the phases is the input pixel itself."""
    taps, pixel = lanczos_axis(scale).taps, np.eye(2 * REACH + 1)[REACH]
    lifted = np.array([np.convolve(phase, 2 * pixel - taps.mean(axis=0), "same") for phase in taps])
    lifted /= lifted.sum(axis=1, keepdims=True)
    return (lifted + pixel - lifted.mean(axis=0)).astype(np.float32)
