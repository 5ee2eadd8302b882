"""Minimises misfit + λ·Ψ (Nasonov 2011, 1.26 and 1.28)."""

import math

import cv2
import numpy as np

from streamsr.plugin import Plane
from streamsr_regularized.camera import Camera, Samples
from streamsr_regularized.kernels.descent import step_rows
from streamsr_regularized.priors import Prior

# The first and last step of §3.1.1, in grey levels a pixel. 42 steps then shrink by 0.875 each.
_FIRST_STEP, _LAST_STEP = 25.0, 0.105


class Misfit:
    """scale²·Σ weight·‖A z - u‖, over the frame itself and the samples of any others.

    The norm is the squared L2 norm, or with `knee` the L1 norm, rounded off within that many grey levels.
    A frame of the blurred picture's size stands for all of that picture, which makes this a deconvolution.
    """

    def __init__(
        self, camera: Camera, frame: Plane, others: Samples | None = None, knee: float | None = None
    ) -> None:
        self.camera, self._frame, self._others, self._knee = camera, frame, others, knee
        whole = frame.shape == camera.blurred_shape
        self._sites = (slice(None),) * 2 if whole else camera.sites
        self._gain = (1 if whole else camera.scale**2) * (2 if knee is None else 1 / knee)
        self._pulls = np.zeros(camera.blurred_shape, np.float32)

    def gradient(self, sharp: Plane) -> Plane:
        blurred, others = self.camera.blur(sharp), self._others
        if others is not None:
            self._pulls.fill(0)
        self._pulls[self._sites] = self._slope(blurred[self._sites] - self._frame)
        if others is not None:
            residual = self.camera.sample(blurred, others.places)
            residual -= others.values
            pulls = np.multiply(self._slope(residual), others.weights, out=residual)
            self.camera.add_sample_adjoint(pulls, others.places, self._pulls)
        return self.camera.blur_adjoint(self._pulls)

    def curvature(self) -> Plane:
        """How firmly the samples hold each pixel: the Hessian's row sums."""
        density = np.zeros_like(self._pulls)
        density[self._sites] = 1
        if self._others is not None:
            self.camera.add_sample_adjoint(self._others.weights, self._others.places, density)
        # The cubic's negative lobes dig a trench beside dense samples, where steps would be too long.
        widened = cv2.dilate(self.camera.blur_adjoint(density), np.ones((5, 5), np.uint8))
        return (self._gain * np.maximum(widened, self.camera.scale**-2)).astype(np.float32, copy=False)

    def _slope(self, residual: Plane) -> Plane:
        if self._knee is not None:
            residual.clip(-self._knee, self._knee, out=residual)
        residual *= self._gain
        return residual


def accelerated_descent(misfit: Misfit, prior: Prior, estimate: Plane, iterations: int) -> None:
    """Nesterov's method, in place, with the longest safe step for each pixel."""
    steps = np.reciprocal(misfit.curvature() + np.float32(prior.curvature))
    ahead = estimate.copy()
    for k in range(iterations):
        gradient = misfit.gradient(ahead)
        prior.add_gradient(ahead, gradient)
        misfit.camera.workers.bands(step_rows, len(estimate), gradient, steps, k / (k + 3), estimate, ahead)


def subgradient_descent(misfit: Misfit, prior: Prior, estimate: Plane, iterations: int) -> None:
    """The thesis' method (§3.1.1), in place: steps of a set length that shrinks geometrically."""
    for length in np.geomspace(_LAST_STEP, _FIRST_STEP, iterations)[::-1]:
        gradient = misfit.gradient(estimate)
        prior.add_gradient(estimate, gradient)
        size = math.sqrt(np.square(gradient).mean())
        if size < 0.01:  # Only rounding is left, which a step of set length would magnify.
            return
        gradient *= float(length) / size
        estimate -= gradient
