"""Puts back what a method took for noise, so that its result downscales to the input again."""

from functools import cache

import numpy as np

from streamsr.extension.components import Setup
from streamsr.kernels.padding import scratch
from streamsr.kernels.resample import downscale_rows
from streamsr.kernels.rows import REACH
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane
from streamsr.reconstruct.lanczos import enlarge_band, lanczos_taps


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
        down = self._taps * np.float32(share)
        self._workers.bands(enlarge_band, len(luma), removed, self._result, down, self._taps, 255.0)
        self._result += picture
        return self._result


def downscale(source: Plane, target: Plane, workers: Workers) -> Plane:
    def band(first: int, last: int) -> None:
        downscale_rows(source, target, scratch(len(source) // len(target), source.shape[1]), first, last)

    workers.bands(band, len(target))
    return target


@cache
def consistent_taps(scale: int) -> Plane:
    """Lanczos, lifted so that the mean over the phases is the input pixel itself."""
    taps, pixel = lanczos_taps(scale), np.eye(2 * REACH + 1)[REACH]
    lifted = np.array([np.convolve(phase, 2 * pixel - taps.mean(axis=0), "same") for phase in taps])
    lifted /= lifted.sum(axis=1, keepdims=True)
    return (lifted + pixel - lifted.mean(axis=0)).astype(np.float32)
