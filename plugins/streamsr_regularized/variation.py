"""Total variation, and projection onto the pictures that keep it under a bound (Nasonov 2011, 2.8)."""

import cv2
import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Plane, Workers
from streamsr_regularized.kernels.blending import add_variation
from streamsr_regularized.kernels.projection import project_blocks


def total_variation(pictures: Plane) -> NDArray[np.float64]:
    """Σ|Δx| + |Δy| over the last two axes (1.30)."""
    down, across = (abs(np.diff(pictures, axis=axis)).sum((-2, -1), np.float64) for axis in (-2, -1))
    return down + across


def local_variation(picture: Plane) -> Plane:
    """The length of the gradient at each pixel, by forward differences."""
    variation = np.zeros(picture.shape, np.float32)
    add_variation(np.ascontiguousarray(picture), 1.0, variation, 0, len(picture))
    return variation


def gaussian(picture: Plane, sigma: float) -> Plane:
    """This border makes the blur its own adjoint."""
    return np.asarray(cv2.GaussianBlur(picture, (0, 0), sigma, borderType=cv2.BORDER_REFLECT), np.float32)


class Projection:
    """Projects stacks of blocks of one shape. Each call goes on from where the last one stopped."""

    def __init__(self, shape: tuple[int, ...], workers: Workers) -> None:
        self._workers = workers
        count, rows, self._columns = shape
        self._duals = np.zeros((count, 2 * rows * self._columns), np.float32)
        # The last pixel of a row has no neighbour to its right.
        self._linked = np.ones((rows, self._columns), np.float32)
        self._linked[:, -1] = 0

    def __call__(self, blocks: Plane, bounds: NDArray[np.float64], iterations: int) -> Plane:
        """The nearest blocks whose total variation is within their bounds. Each keeps its mean."""
        flat = np.ascontiguousarray(blocks).reshape(len(blocks), -1)
        result, linked = np.empty_like(flat), self._linked.ravel()

        def band(first: int, last: int) -> None:
            ahead = np.empty_like(self._duals[0])
            project_blocks(
                flat, self._columns, linked, bounds, iterations, self._duals, ahead, result, first, last
            )

        self._workers.bands(band, len(blocks))
        return result.reshape(blocks.shape)
