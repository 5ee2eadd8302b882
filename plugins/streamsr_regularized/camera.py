"""The camera model A = D H T (Nasonov 2011, 1.15 and 1.20), on the centre-aligned grid.

Blur and locally rigid motion commute (1.33), so every frame samples one blurred picture H z.
The unknown z has a margin as wide as the blur, which leaves no border to guess and makes H* exact.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Plane, View, Workers, enlarge
from streamsr_regularized.kernels.descent import correlate_rows
from streamsr_regularized.kernels.sampling import gather, scatter

# Pixels of the blurred picture beyond the frame's outermost samples: room for the cubic's taps.
GUARD = 3


@dataclass(frozen=True)
class Samples:
    """The pixels of some frames: each array is frames × rows × columns."""

    places: Plane  # Two such arrays: x then y, in the blurred picture.
    values: Plane
    weights: Plane


def correlate(source: Plane, down: Plane, across: Plane, target: Plane, workers: Workers) -> Plane:
    """Filter into a smaller target where all taps lie inside, or into a larger one where any does."""
    shift = max(0, len(target) - len(source))

    def band(first: int, last: int) -> None:
        work = np.zeros(target.shape[1] + len(across) - 1, np.float32)
        correlate_rows(source, down, across, shift, target, work, first, last)

    workers.bands(band, len(target))
    return target


def camera_taps(scale: int, blur: float) -> Plane:
    """A Gaussian of σ = blur·sqrt(scale² - 1), cut at 3σ and centred on an input pixel."""
    sigma = blur * math.sqrt(scale**2 - 1)
    count = scale + 2 * max(0, math.floor(3 * sigma - (scale - 1) / 2))
    taps = np.exp(-0.5 * ((np.arange(count) - (count - 1) / 2) / sigma) ** 2)
    return (taps / taps.sum()).astype(np.float32)


class Camera:
    """Maps between z, the blurred picture and the frames. Its results last until the next call."""

    def __init__(self, shape: tuple[int, int], scale: int, blur: float, workers: Workers) -> None:
        self.shape, self.scale, self.workers = shape, scale, workers
        self._taps = camera_taps(scale, blur)
        self._margin = GUARD + (len(self._taps) - scale) // 2
        self._sharp = np.empty([scale * size + 2 * self._margin for size in shape], np.float32)
        self._blurred = np.empty([size + 1 - len(self._taps) for size in self._sharp.shape], np.float32)
        self.blurred_shape = self._blurred.shape
        # Where the pixels of the frame itself lie in the blurred picture.
        self.sites = (slice(GUARD, -GUARD, scale),) * 2

    def first_guess(self, luma: Plane) -> Plane:
        return np.pad(enlarge(luma, self.scale), self._margin, "edge")

    def crop(self, sharp: Plane) -> Plane:
        return sharp[self._margin : -self._margin, self._margin : -self._margin]

    def downscale(self, picture: Plane) -> Plane:
        """The frame that this camera would take of a picture `scale` times as large."""
        return self.blur(np.pad(picture, self._margin, "reflect"))[self.sites].copy()

    def blur(self, sharp: Plane) -> Plane:
        return correlate(sharp, self._taps, self._taps, self._blurred, self.workers)

    def blur_adjoint(self, blurred: Plane) -> Plane:
        return correlate(blurred, self._taps, self._taps, self._sharp, self.workers)

    def sample(self, blurred: Plane, places: Plane) -> Plane:
        values = np.empty(places.shape[1:], np.float32)
        flat = np.ascontiguousarray(places).reshape(2, -1)
        self.workers.bands(gather, values.size, blurred, flat, values.ravel())
        return values

    def add_sample_adjoint(self, values: Plane, places: Plane, blurred: Plane) -> None:
        self.workers.bands(scatter, len(blurred), values.ravel(), places.reshape(2, -1), blurred)

    def covers(self, places: Plane) -> NDArray[np.bool_]:
        """Which places may be sampled."""
        (x, y), (rows, columns) = places, self.blurred_shape
        return (x >= 1) & (y >= 1) & (x < columns - 2) & (y < rows - 2)

    def samples_of(self, views: Sequence[View]) -> Samples:
        """Each pixel weighs as much as it matches, and nothing once it has left the frame."""
        rows, columns = self.shape
        places = np.empty((2, len(views), rows, columns), np.float32)
        values, weights = (np.empty(places.shape[1:], np.float32) for _ in range(2))
        grid = np.indices(self.shape, np.float32)[::-1]
        for k, view in enumerate(views):
            moved = GUARD + self.scale * (grid + view.motion.resampled(self.shape))
            inside = self.covers(moved)
            places[:, k], values[k], weights[k] = np.where(inside, moved, 1), view.luma, view.match * inside
        return Samples(places, values, weights)
