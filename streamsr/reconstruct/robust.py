"""LMS with a step and a trust in history for each pixel. docs/methods.md gives the equations."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamsr.arrays import Plane
from streamsr.components import Reconstruct, Setup
from streamsr.kernels.correct import CORRECT_WORK_ROWS, correct_rows
from streamsr.kernels.detail import DETAIL_WORK_ROWS, detail_strips
from streamsr.kernels.padding import padded, scratch
from streamsr.kernels.predict import PHASES, PREDICT_WORK_ROWS, STRIP, predict_strips
from streamsr.motion.field import MotionField
from streamsr.reconstruct.lanczos import lanczos_taps, lanczos_weights, phase_distances
from streamsr.reconstruct.noise import noise_variance, roughness_map

DETAIL_BLUR = 0.24
SHARPENING = 1.25
DETAIL_NOISE = 0.42
STEP = 1.1
STEP_NOISE = 0.85
LEAST_STEP = 0.35
TOLERANCE = 9.0
NOISE_TOLERANCE = 1.7
TEXTURE_TOLERANCE = 1.0
MOST_TRUST = 0.99
RESIDUAL_NOISE = 1.21
WARP_LOBES = 3.0


class Gate(NamedTuple):
    """The constants above, at one noise level."""

    sharpening: float
    detail_noise: float
    step: float
    step_noise: float
    least_step: float
    tolerance: float
    texture_tolerance: float
    most_trust: float


def gate_for(variance: float, has_history: bool) -> Gate:
    return Gate(
        SHARPENING,
        DETAIL_NOISE * variance,
        STEP,
        STEP_NOISE * variance,
        LEAST_STEP,
        TOLERANCE + NOISE_TOLERANCE * variance,
        TEXTURE_TOLERANCE,
        MOST_TRUST if has_history else 0.0,
    )


def warp_table() -> Plane:
    """Six taps for each fraction of a pixel."""
    return lanczos_weights(np.arange(PHASES)[:, None] / PHASES - np.arange(-2, 4), WARP_LOBES)


@dataclass(frozen=True)
class Robust:
    """The gated recursion: gathers true detail across frames, and survives cuts, occlusion and noise."""

    def start(self, setup: Setup) -> Reconstruct:
        return GatedRecursion(setup)


class GatedRecursion:
    """After each call its planes describe the newest frame, for the refiner to read."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.estimate, self._spare = padded(setup.output_shape), padded(setup.output_shape)
        self.detail, self.residual, self.trust = (padded(setup.shape) for _ in range(3))
        self.noise_variance = 0.0
        self._luma_roughness, self._residual_roughness = (
            roughness_map(setup.shape),
            roughness_map(setup.shape),
        )
        self._taps = lanczos_taps(setup.scale)
        self._linear = (1 - abs(phase_distances(setup.scale))).clip(0).astype(np.float32)
        self._warp_table = warp_table()
        self._previous: Plane | None = None

    def __call__(self, luma: Plane, time: float) -> Plane:
        workers, previous, self._previous = self._setup.workers, self._previous, luma
        strips = -(-len(luma) // STRIP)
        # Registration leaves threads idle, and the frame's own detail does not depend on it.
        describing = workers.submit(lambda: self._describe(luma, strips))
        motion = None if previous is None else self._setup.register(luma, previous)
        describing.finish()
        if motion is not None:
            workers.bands(self._predict, strips, luma, motion)
            self.estimate, self._spare = self._spare, self.estimate
            # Texture is rough too, but unlike noise it is predicted, and so missing from the residual.
            unpredicted = noise_variance(luma, self._residual_roughness) / RESIDUAL_NOISE
            self.noise_variance = min(self.noise_variance, unpredicted)
        workers.bands(
            self._correct, len(luma), luma, tuple(gate_for(self.noise_variance, motion is not None))
        )
        return self.estimate

    def _describe(self, luma: Plane, strips: int) -> None:
        work = scratch(DETAIL_WORK_ROWS, luma.shape[1])
        detail_strips(luma, self.detail, self._luma_roughness, DETAIL_BLUR, work, 0, strips)
        self.noise_variance = noise_variance(luma, self._luma_roughness)

    def _predict(self, luma: Plane, motion: MotionField, first: int, last: int) -> None:
        work = scratch(PREDICT_WORK_ROWS, luma.shape[1])
        moved = (self.estimate, motion.vectors, motion.block, self._warp_table)
        predict_strips(*moved, luma, self._spare, self.residual, self._residual_roughness, work, first, last)

    def _correct(self, luma: Plane, gate: tuple[float, ...], first: int, last: int) -> None:
        work = scratch(CORRECT_WORK_ROWS, self.estimate.shape[1])
        planes = (luma, self.detail, self.residual)
        correct_rows(*planes, gate, self._taps, self._linear, self.estimate, self.trust, work, first, last)
