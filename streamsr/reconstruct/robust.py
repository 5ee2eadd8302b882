"""LMS with a step and a trust in history for each pixel. docs/methods.md gives the equations."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamsr.extension.components import Reconstruct, Setup
from streamsr.extension.motion_field import MotionField
from streamsr.kernels.correct import CORRECT_WORK_ROWS, Tables, correct_rows
from streamsr.kernels.detail import DETAIL_WORK_ROWS, detail_strips
from streamsr.kernels.padding import padded, scratch
from streamsr.kernels.predict import PREDICT_WORK_ROWS, STRIP, predict_strips
from streamsr.media.arrays import Plane
from streamsr.reconstruct import taps
from streamsr.reconstruct.noise import noise_variance, roughness_map

# The refiner is trained on this recursion's results: retrain it after changing a constant here.
# Variances and tolerances are in grey levels squared; the rest are ratios.

# Outer tap of the blur that splits off fine detail. Higher counts coarser structure as detail.
DETAIL_BLUR = 0.27
# Gain on one frame's fine detail: crisper, against ringing on video that is already sharp.
SHARPENING = 1.1
# Roughness up to this is rounding and faint texture, not worth smoothing.
HARMLESS_VARIANCE = 1.0
# How much of the estimated noise a first frame believes, having no residual to tell it from texture.
FIRST_FRAME_NOISE = 0.25
# The LMS step where the residual is signal: faster to gather detail, against passing on artefacts.
STEP = 0.89
# The step where it is all noise: lower averages more frames, and follows changes later.
LEAST_STEP = 0.45
# How much of the noise variance is taken off the residual's before the step is set.
STEP_NOISE = 0.64
# Trust halves where the residual reaches the sum of these three: more detail, against ghosts.
TOLERANCE = 2.2
NOISE_TOLERANCE = 0.9
TEXTURE_TOLERANCE = 1.16
# Trust times the warp's highest gain. At 1 or more, what the camera cannot see would grow without end.
LOOP_GAIN = 0.997
# How sharply the update is spread, from a smooth residual (compression, bad motion) to one of aliasing.
LEAST_CRISPNESS = 0.33
CRISPNESS_SLOPE = 1.2
MOST_CRISPNESS = 1.7
# How far the sharpening and the step follow the crispness: gentler on compressed video.
FOLLOWING = 0.1


class Gate(NamedTuple):
    """The constants above, as they apply to one frame."""

    sharpening: float
    noise: float
    step: float
    step_noise: float
    least_step: float
    tolerance: float
    texture_tolerance: float
    most_trust: float


def gate_for(variance: float, crispness: float, has_history: bool) -> Gate:
    noise = max(variance - HARMLESS_VARIANCE, 0.0) * (1.0 if has_history else FIRST_FRAME_NOISE)
    return Gate(
        sharpening=SHARPENING + FOLLOWING * (crispness - 1),
        noise=noise,
        step=STEP + FOLLOWING * (crispness - 1),
        step_noise=STEP_NOISE * noise,
        least_step=LEAST_STEP,
        tolerance=TOLERANCE + NOISE_TOLERANCE * noise,
        texture_tolerance=TEXTURE_TOLERANCE * crispness**0.4,
        most_trust=LOOP_GAIN / taps.warp_gain() if has_history else 0.0,
    )


@dataclass(frozen=True)
class Robust:
    """The gated recursion: gathers true detail across frames, and survives cuts, occlusion and noise."""

    def start(self, setup: Setup) -> Reconstruct:
        return GatedRecursion(setup)


class GatedRecursion:
    """After each call its public attributes describe the newest frame, for the refiner to read."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.estimate, self._spare = padded(setup.output_shape), padded(setup.output_shape)
        self.residual, self.trust, self._detail = (padded(setup.shape) for _ in range(3))
        self._noise_variance = 0.0
        self._strips = -(-setup.shape[0] // STRIP)
        self._luma_roughness = roughness_map(setup.shape)
        self._residual_roughness = roughness_map(setup.shape)
        self._energies = np.zeros(self._strips, np.float32)
        self._previous: Plane | None = None
        self._has_history = False

    def __call__(self, luma: Plane, time: float) -> Plane:
        workers, previous, self._previous = self._setup.workers, self._previous, luma
        # Registration leaves threads idle, and the frame's own detail does not depend on it.
        describing = workers.submit(lambda: self._describe(luma))
        motion = None if previous is None else self._setup.register(luma, previous)
        describing.finish()
        crispness = 1.0
        if motion is not None:
            workers.bands(self._predict, self._strips, luma, motion)
            self.estimate, self._spare = self._spare, self.estimate
            # Texture is rough too, but unlike noise it is predicted, and so is missing from the residual.
            self._noise_variance = min(self._noise_variance, noise_variance(luma, self._residual_roughness))
            aliasing = _mean(self._residual_roughness) / (_mean(self._energies) + 0.1)
            crispness = min(LEAST_CRISPNESS + CRISPNESS_SLOPE * aliasing, MOST_CRISPNESS)
        self._has_history = motion is not None
        gate = tuple(gate_for(self._noise_variance, crispness, self._has_history))
        workers.bands(self._correct, len(luma), luma, gate, taps.tables(self._setup.scale, crispness))
        return self.estimate

    def energies(self) -> Plane:
        """Mean squares over the newest frame: its noise, detail and roughness, and its residual's two.

        The residual's is zero for a first frame and for no other, not even a flat one.
        """
        sample = self._detail[::4]
        detail = np.einsum("ij,ij", sample, sample) / sample.size
        rough, rough_residual = _mean(self._luma_roughness), _mean(self._residual_roughness)
        residual = _mean(self._energies) + 1e-9 * self._has_history
        return np.array([self._noise_variance, detail, rough, residual, rough_residual], np.float32)

    def _describe(self, luma: Plane) -> None:
        work = scratch(DETAIL_WORK_ROWS, luma.shape[1])
        detail_strips(luma, self._detail, self._luma_roughness, DETAIL_BLUR, work, 0, self._strips)
        self._noise_variance = noise_variance(luma, self._luma_roughness)

    def _predict(self, luma: Plane, motion: MotionField, first: int, last: int) -> None:
        work = scratch(PREDICT_WORK_ROWS, luma.shape[1])
        moved = self.estimate, motion.vectors, motion.block, taps.warp_table()
        results = self._spare, self.residual, self._residual_roughness, self._energies
        predict_strips(*moved, luma, *results, work, first, last)

    def _correct(self, luma: Plane, gate: tuple[float, ...], tables: Tables, first: int, last: int) -> None:
        work = scratch(CORRECT_WORK_ROWS, self.estimate.shape[1])
        planes = luma, self._detail, self.residual
        correct_rows(*planes, gate, tables, self.estimate, self.trust, work, first, last)


def _mean(values: Plane) -> float:
    return float(values.sum()) / max(values.size, 1)
