"""Regularised resampling of one frame, and super-resolution from several (Nasonov 2011, §1.3.1)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from streamsr.plugin import Plane, Setup, UsageError, View, option
from streamsr_regularized.camera import Camera, Samples
from streamsr_regularized.noise import frame_noise, window_noise
from streamsr_regularized.priors import Norm, Prior, PriorName, default_weight
from streamsr_regularized.reconcile import reconcile
from streamsr_regularized.similarity import global_ssim
from streamsr_regularized.solver import Misfit, accelerated_descent, subgradient_descent
from streamsr_regularized.steady import Cuts, Steady

# Grey levels under which the prior charges a difference by its square: more spares texture, less
# keeps edges crisp.
_KNEE = 2.0
# The same for the L1 misfit: less rejects impulses better, and needs more steps.
_MISFIT_KNEE = 2.0
# So small a knee makes a slope the sign function, as the subgradient method has it.
_SHARP_KNEE = 0.01
_ITERATIONS = {"accelerated": 24, "subgradient": 42}
# How often the other frames are checked against the estimate, which sharpens in between.
_ROUNDS = 3
# The range in which λ is searched for, as multiples of its value for clean pictures.
_SEARCH_RANGE = (0.03, 30.0)


def blur_option() -> float:
    return option(
        0.3, "The camera's blur in input pixels: more for a soft lens. Thesis: 0.4.", minimum=0.1, maximum=3
    )


@dataclass(frozen=True)
class Functional:
    """The options of the functional and of its solver."""

    slow: ClassVar[bool] = True

    prior: PriorName = option("mixed", "The stabiliser. mixed is btv with a little laplacian. Thesis: btv.")
    radius: int = option(1, "How far the btv prior looks, in output pixels.", minimum=1, maximum=3)
    norm: Norm = option("l2", "The norm of the misfit: l2 for Gaussian noise, l1 for impulses.")
    lambda_: float | None = option(
        None, "The prior's weight. Left out, it follows the noise.", minimum=0, maximum=1000
    )
    blur: float = blur_option()
    solver: Literal["accelerated", "subgradient"] = option(
        "accelerated", "How to descend. Thesis: subgradient."
    )
    iterations: int | None = option(
        None, "Steps of descent. Left out, 24, or 42 for subgradient.", minimum=1, maximum=1000
    )

    def weight_for(self, scale: int, noise: float) -> float:
        if self.lambda_ is not None:
            return self.lambda_
        return default_weight(self.prior, self.radius, self.norm, scale, noise)

    def descend(
        self,
        camera: Camera,
        frame: Plane,
        weight: float,
        estimate: Plane,
        others: Samples | None = None,
        rounds: int = 1,
    ) -> None:
        """Improve the estimate, margin included, in place, by one of `rounds` shares of the steps."""
        smooth = self.solver == "accelerated"
        knee, misfit_knee = (_KNEE, _MISFIT_KNEE) if smooth else (_SHARP_KNEE, _SHARP_KNEE)
        misfit = Misfit(camera, frame, others, misfit_knee if self.norm == "l1" else None)
        prior = Prior(self.prior, self.radius, weight, knee, camera.workers)
        steps = math.ceil((self.iterations or _ITERATIONS[self.solver]) / rounds)
        (accelerated_descent if smooth else subgradient_descent)(misfit, prior, estimate, steps)

    def restore(self, camera: Camera, luma: Plane, weight: float, others: Samples | None = None) -> Plane:
        """The estimate, margin included."""
        estimate = camera.first_guess(luma)
        self.descend(camera, luma, weight, estimate, others)
        return estimate


@dataclass(frozen=True)
class Btv(Functional):
    """Inverts the camera's blur in each frame alone, under a prior that keeps edges (Nasonov)."""

    search: bool = option(False, "Choose lambda for each shot by downscaling a frame and restoring it.")

    def __post_init__(self) -> None:
        if self.search and self.lambda_ is not None:
            raise UsageError("btv: search chooses lambda. Give only one of them.")

    def start(self, setup: Setup) -> Callable[[Plane, float], Plane]:
        camera = Camera(setup.shape, setup.scale, self.blur, setup.workers)
        steady, is_cut, weight = Steady(), Cuts(), 0.0

        def reconstruct(luma: Plane, time: float) -> Plane:
            nonlocal weight
            if not self.search or min(setup.shape) < setup.scale:
                weight = self.weight_for(setup.scale, steady(frame_noise(luma), luma))
            elif is_cut(luma):
                weight = self._best_weight(luma, setup)
            return camera.crop(self.restore(camera, luma, weight))

        return reconstruct

    def _best_weight(self, luma: Plane, setup: Setup) -> float:
        """The λ that best restores this frame from a smaller copy (§3.1.3)."""
        from scipy.optimize import minimize_scalar

        rows, columns = (size // setup.scale for size in luma.shape)
        truth = luma[: rows * setup.scale, : columns * setup.scale]
        camera = Camera((rows, columns), setup.scale, self.blur, setup.workers)
        small = camera.downscale(truth)

        def loss(log_weight: float) -> float:
            restored = self.restore(camera, small, math.exp(log_weight))
            return -global_ssim(camera.crop(restored), truth)

        bounds = np.log(np.multiply(_SEARCH_RANGE, self.weight_for(setup.scale, 0)))
        return math.exp(minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 0.1}).x)


@dataclass(frozen=True)
class BtvMulti(Functional):
    """Fits one picture to several registered frames, under a prior that keeps edges (Nasonov)."""

    window: int = option(8, "How many frames of a video to fuse.", minimum=1, maximum=64)
    refine: bool = option(True, "Correct the motion and weigh each pixel by its fit. Thesis: false.")

    def start(self, setup: Setup) -> Callable[[Sequence[View]], Plane]:
        camera = Camera(setup.shape, setup.scale, self.blur, setup.workers)
        steady = Steady()

        def fuse(views: Sequence[View]) -> Plane:
            luma = views[0].luma
            noise = steady(window_noise(views), luma)
            weight = self.weight_for(setup.scale, noise)
            others = camera.samples_of(views[1:]) if len(views) > 1 else None
            if others is None or not self.refine:
                return camera.crop(self.restore(camera, luma, weight, others))
            estimate = camera.first_guess(luma)
            for _ in range(_ROUNDS):
                reconcile(others, views[1:], camera, estimate, noise)
                self.descend(camera, luma, weight, estimate, others, _ROUNDS)
            return camera.crop(estimate)

        return fuse
