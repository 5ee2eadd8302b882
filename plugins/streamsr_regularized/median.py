"""Fusion by a weighted median, which outvotes wrong motion vectors (Nasonov 2011, §1.3.4)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from streamsr.plugin import Plane, Setup, View, Workers, option
from streamsr_regularized.btv import Functional, blur_option
from streamsr_regularized.camera import Camera, Samples
from streamsr_regularized.kernels.selection import MEAN, MEDIAN, WEIGHTED_MEDIAN, reduce_rows
from streamsr_regularized.noise import window_noise
from streamsr_regularized.reconcile import reconcile
from streamsr_regularized.steady import Steady

Average = Literal["weighted-median", "median", "mean"]

_AVERAGES = {"weighted-median": WEIGHTED_MEDIAN, "median": MEDIAN, "mean": MEAN}
# Steps of descent for the guide, and again for deblurring.
_STEPS = 12
# Deblurring takes this share of one frame's λ, since fusion lowers the noise, plus a floor for its errors.
_WEIGHT_SHARE, _LEAST_WEIGHT = 0.5, 0.03
# The guide's vote at each pixel, where a perfect sample has 1. More shuts out ghosts, and detail too.
_GUIDE_VOTE = 0.04


@dataclass(frozen=True)
class WeightedMedian:
    """Fuses registered frames by a median that outvotes wrong motion, then deblurs (Nasonov)."""

    slow: ClassVar[bool] = True

    window: int = option(8, "How many frames of a video to fuse.", minimum=1, maximum=64)
    average: Average = option("weighted-median", "How the samples near a pixel become one value.")
    sigma: float = option(
        0.25,
        "The spread of the weights in input pixels. Samples count up to twice as far.",
        minimum=0.1,
        maximum=2,
    )
    guided: bool = option(
        True, "Average only what agrees with one restored frame, and adds to it. Thesis: false."
    )
    blur: float = blur_option()

    def start(self, setup: Setup) -> Callable[[Sequence[View]], Plane]:
        camera = Camera(setup.shape, setup.scale, self.blur, setup.workers)
        functional, steady = Functional(iterations=_STEPS), Steady()

        def fuse(views: Sequence[View]) -> Plane:
            luma = views[0].luma
            noise = steady(window_noise(views), luma)
            weight = functional.weight_for(setup.scale, noise)
            estimate = functional.restore(camera, luma, weight)
            if len(views) > 1:
                fused = self._fused(views, camera, estimate, noise)
                functional.descend(camera, fused, _WEIGHT_SHARE * weight + _LEAST_WEIGHT, estimate)
            return camera.crop(estimate)

        return fuse

    def _fused(self, views: Sequence[View], camera: Camera, estimate: Plane, noise: float) -> Plane:
        """The blurred picture. The first frame's estimate stands in where no sample is near."""
        sigma, guide = self.sigma * camera.scale, camera.blur(estimate).copy()
        if not self.guided:
            average_into(guide, camera.samples_of(views), sigma, self.average, camera.workers)
            return guide
        others = camera.samples_of(views[1:])
        reconcile(others, views[1:], camera, estimate, noise)
        # A median of plain values turns every slope into steps, one for each sample.
        others.values[:] -= camera.sample(guide, others.places)
        detail = np.zeros_like(guide)
        average_into(detail, others, sigma, self.average, camera.workers, _GUIDE_VOTE)
        return guide + detail


def average_into(
    target: Plane, samples: Samples, sigma: float, average: Average, workers: Workers, own_weight: float = 0.0
) -> None:
    """Set each pixel that has samples within 2σ to their average. Places and σ are in the target's pixels.

    The value that a pixel had joins in with `own_weight`.
    """
    rows, columns = target.shape
    x, y = np.rint(samples.places.reshape(2, -1)).astype(np.int32)
    used = np.flatnonzero((samples.weights.ravel() > 0) & (x >= 0) & (x < columns) & (y >= 0) & (y < rows))
    pixels = (y * columns + x)[used]
    order = used[np.argsort(pixels, kind="stable")]
    ordered = np.stack(
        [part.ravel()[order] for part in (*samples.places, samples.values, samples.weights)], 1
    )
    counts = np.bincount(pixels, minlength=target.size)
    starts = np.concatenate([[0], counts.cumsum()])
    room = 1 + min(len(used), counts.max() * int(4 * sigma + 2) ** 2)

    def band(first: int, last: int) -> None:
        work = np.empty((2, room), np.float32)
        reduce_rows(ordered, starts, float(sigma), _AVERAGES[average], own_weight, work, target, first, last)

    workers.bands(band, rows)
