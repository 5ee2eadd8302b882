"""What the error model predicts and the simulation runs: still scenes, a camera path, and settings."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsr.errors import UsageError
from streamsr.reconstruct.methods.camera import Camera

Array = NDArray[np.float64]

SMALLEST_SIZE = 16
# The model holds many arrays of (size · scale)² complex numbers: under 500 MB in all at this product.
_LARGEST_SIZE_TIMES_SCALE = 1024
# The steady error is the mean over this last share of the frames.
_STEADY_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Experiment:
    """Frame t shows the `size` × `size` output pixels at `path[t]` of a scene that repeats for ever."""

    scenes: Array  # count × side × side
    size: int
    path: NDArray[np.int_]  # frames × (x, y), in whole output pixels
    camera: Camera
    step: float
    iterations: int = 1
    regularisation: float = 0.0
    noise: float = 0.0  # The variance of the sensor's noise.


class Errors(NamedTuple):
    """For each frame, averaged over scenes, noise and registration errors."""

    mean: Array  # At the central pixel, in grey levels.
    mean_square: Array  # Over the picture.

    @property
    def decibels(self) -> Array:
        return decibels(self.mean_square)

    @property
    def steady(self) -> float:
        """The mean-square error at the end, in dB."""
        return float(decibels(self.mean_square[int(len(self.mean_square) * (1 - _STEADY_SHARE)) :].mean()))


def decibels(power: Array) -> Array:
    return 10 * np.log10(np.maximum(power, 1e-10))


def check_size(size: int, scale: int) -> None:
    largest = _LARGEST_SIZE_TIMES_SCALE // scale**2 * scale
    if size > largest:
        raise UsageError(f"a size of {size} would need too much memory: at ×{scale} the limit is {largest}.")
    if size < SMALLEST_SIZE or size % scale:
        raise UsageError(f"the size must be a multiple of the scale, {scale}, and at least {SMALLEST_SIZE}.")


def random_walk(frames: int) -> NDArray[np.int_]:
    """Steps of -1, 0 or 1 output pixel along each axis (§3.5.1); the same ones every time."""
    return np.random.default_rng(0).integers(-1, 2, (frames, 2)).cumsum(axis=0)


def diagonal_pan(frames: int) -> NDArray[np.int_]:
    return np.arange(frames)[:, None].repeat(2, axis=1)
