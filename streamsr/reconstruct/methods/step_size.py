"""The best step of LMS-SRR and the largest stable one (Costa 2007, §4.2)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamsr.errors import UsageError
from streamsr.reconstruct.methods.camera import Camera, alias_groups, frequency_response

# The high-pass filter S that R-LMS-SRR penalises (5.16).
LAPLACIAN = np.array([[1, 4, 1], [4, -20, 4], [1, 4, 1]]) / 6
# The step is tuned to the largest eigenvalues of DᵀD that hold this share of their sum (§4.3.1).
SIGNIFICANT_SHARE = 0.9
# Where regularisation brings the limit down, the step stays under this share of it.
SAFE_SHARE = 0.9
# Input frequencies a side at which the eigenvalues are sampled.
_GRID = 64


@dataclass(frozen=True)
class StepDesign:
    step: float
    limit: float  # Stable steps lie below it.

    def choose(self, step: float | None) -> float:
        """The user's step if it is stable, or the best one if there is none."""
        if step is None:
            return self.step
        if not step > 0:
            raise UsageError(f"step must be above 0. Leave it out to use {self.step:.3g}.")
        if step >= self.limit * (1 - 1e-9):
            raise UsageError(
                f"step={step:g} would diverge: these settings need step < {self.limit:.4g}. "
                f"Leave step out to use {self.step:.3g}."
            )
        return step


def design_step(camera: Camera, regularisation: float = 0.0) -> StepDesign:
    """Equations (4.18) and (4.13); the limit is that of DᵀD + regularisation · SᵀS."""
    side = _GRID * camera.scale
    gains = alias_groups(abs(camera.response(side)), camera.scale) / camera.scale
    eigenvalues = np.sort((gains**2).sum(axis=1))[::-1]
    weakest = eigenvalues[np.searchsorted(eigenvalues.cumsum(), SIGNIFICANT_SHARE * eigenvalues.sum())]
    step, limit = 2 / (eigenvalues[0] + weakest), 2 / eigenvalues[0]
    if regularisation:
        # The two terms peak at different frequencies, so the sum of their maxima would refuse too much.
        blocks = gains[:, :, None] * gains[:, None, :] + regularisation * roughness_blocks(side, camera.scale)
        limit = 2 / np.linalg.eigvalsh(blocks).max()
        step = min(step, SAFE_SHARE * limit)
    return StepDesign(float(step), float(limit))


def roughness_blocks(side: int, scale: int) -> NDArray[np.float64]:
    """SᵀS as one diagonal block for each group of aliases."""
    gains = abs(frequency_response(LAPLACIAN, np.arange(-1, 2), side))
    return alias_groups(gains**2, scale)[:, :, None] * np.eye(scale**2)
