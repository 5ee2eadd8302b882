"""LMS with a step and a trust in history for each pixel. docs/methods.md gives the equations."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamsr.extension.components import Field, Reconstruct, Setup
from streamsr.extension.motion_field import MotionField
from streamsr.kernels.correct import CORRECT_WORK_ROWS, Tables, correct_rows
from streamsr.kernels.detail import DETAIL_WORK_ROWS, detail_strips, sampled_moments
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
# A fine regular pattern misleads registration, passes for noise, and would excuse the misses by its own
# texture. So texture excuses no more than this. Lower is safer, against gathering detail in foliage.
MOST_TEXTURE_TOLERANCE = 300.0
# A frame counts as such a pattern over any of these spans: its detail, less that of its noise, over its
# variance; its roughness over its detail, which is 1.4 for white noise; and its apparent noise.
PATTERN_DENSITY, PATTERN_ROUGHNESS, PATTERN_NOISE = (0.2, 0.28), (1.6, 2.0), (400.0, 800.0)
# The share of the texture's tolerance that a pattern keeps.
PATTERN_TOLERANCE = 0.08
# History fades from a frame with less detail than this. The camera cannot see a ghost's finest part.
BLANK_DETAIL = 0.05

_NOISE_IN_DETAIL = 0.7  # The share of white noise's variance that counts as detail.
_INVENTED_PARITY = {None: -1, "top": 1, "bottom": 0}


class Energies(NamedTuple):
    """Mean squares over one frame, in grey levels squared."""

    noise: float
    detail: float
    roughness: float
    residual: float
    residual_roughness: float


class Gate(NamedTuple):
    """The constants above, as they apply to one frame."""

    sharpening: float
    noise: float
    step: float
    step_noise: float
    least_step: float
    tolerance: float
    texture_tolerance: float
    most_tolerance: float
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
        most_tolerance=np.inf,
        most_trust=LOOP_GAIN / taps.warp_gain() if has_history else 0.0,
    )


def pattern_likeness(energies: Energies, variance: float) -> float:
    """From 0 for natural footage to 1 for a frame that is filled with a fine regular pattern."""
    density = (energies.detail - _NOISE_IN_DETAIL * energies.noise) / (variance + 1)
    roughness = energies.roughness / (energies.detail + 1e-6)
    signs = (density, PATTERN_DENSITY), (roughness, PATTERN_ROUGHNESS), (energies.noise, PATTERN_NOISE)
    return max(_ramp(value, *span) for value, span in signs)


def guard(gate: Gate, pattern: float, detail: float) -> Gate:
    """The gate, held back on patterns and blank frames."""
    noise = gate.noise * (1 - pattern)
    return gate._replace(
        noise=noise,
        step_noise=STEP_NOISE * noise,
        tolerance=TOLERANCE + NOISE_TOLERANCE * noise,
        texture_tolerance=gate.texture_tolerance * (1 - (1 - PATTERN_TOLERANCE) * pattern),
        most_tolerance=MOST_TEXTURE_TOLERANCE + noise,
        most_trust=gate.most_trust * _ramp(detail, 0, BLANK_DETAIL),
    )


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


@dataclass(frozen=True)
class Robust:
    """The gated recursion: gathers true detail across frames, and survives cuts, occlusion and noise."""

    def start(self, setup: Setup) -> Reconstruct:
        return GatedRecursion(setup)


class GatedRecursion:
    """After each call its public attributes describe the newest frame, for the refiner to read.

    Refiner weights of format 1 were trained with `guarded` off, and so keep their result only without it.
    """

    def __init__(self, setup: Setup, *, guarded: bool = True) -> None:
        self._setup, self._guarded = setup, guarded
        self.estimate, self._spare = padded(setup.output_shape), padded(setup.output_shape)
        self.residual, self.trust, self.detail = (padded(setup.shape) for _ in range(3))
        self.energies = Energies(0.0, 0.0, 0.0, 0.0, 0.0)
        self.has_history = self.is_field = False
        self.pattern = 0.0
        self._strips = -(-setup.shape[0] // STRIP)
        self._luma_roughness = roughness_map(setup.shape)
        self._residual_roughness = roughness_map(setup.shape)
        self._residual_energies = np.zeros(self._strips, np.float32)
        self._previous: Plane | None = None

    def __call__(self, luma: Plane, time: float) -> Plane:
        return self.reconstruct_field(luma, time, None)

    def reconstruct_field(self, luma: Plane, time: float, field: Field | None) -> Plane:
        """Only the rows of `field` correct the estimate. A deinterlacer invented the others."""
        workers, previous, self._previous = self._setup.workers, self._previous, luma
        # Registration leaves threads idle, and the frame's own detail does not depend on it.
        describing = workers.submit(lambda: self._describe(luma))
        motion = None if previous is None else self._setup.register(luma, previous)
        describing.finish()
        self.has_history, self.is_field, crispness = motion is not None, field is not None, 1.0
        if motion is not None:
            workers.bands(self._predict, self._strips, luma, _INVENTED_PARITY[field], motion)
            self.estimate, self._spare = self._spare, self.estimate
            self.energies = self.energies._replace(
                # Texture is rough too, but unlike noise it is predicted, and so is missing from the residual.
                noise=min(self.energies.noise, noise_variance(luma, self._residual_roughness)),
                residual=_mean(self._residual_energies),
                residual_roughness=_mean(self._residual_roughness),
            )
            aliasing = self.energies.residual_roughness / (self.energies.residual + 0.1)
            crispness = min(LEAST_CRISPNESS + CRISPNESS_SLOPE * aliasing, MOST_CRISPNESS)
        gate = gate_for(self.energies.noise, crispness, self.has_history)
        if self._guarded:
            gate = guard(gate, self.pattern, self.energies.detail)
        workers.bands(self._correct, len(luma), luma, tuple(gate), taps.tables(self._setup.scale, crispness))
        return self.estimate

    def _describe(self, luma: Plane) -> None:
        work = scratch(DETAIL_WORK_ROWS, luma.shape[1])
        detail_strips(luma, self.detail, self._luma_roughness, DETAIL_BLUR, work, 0, self._strips)
        detail, (mean, square, _) = sampled_moments(self.detail, 4)[1], sampled_moments(luma, 7)
        noise = noise_variance(luma, self._luma_roughness)
        self.energies = Energies(noise, detail, _mean(self._luma_roughness), 0.0, 0.0)
        self.pattern = pattern_likeness(self.energies, max(square - mean**2, 0.0)) if self._guarded else 0.0

    def _predict(self, luma: Plane, invented: int, motion: MotionField, first: int, last: int) -> None:
        work = scratch(PREDICT_WORK_ROWS, luma.shape[1])
        moved = self.estimate, motion.vectors, motion.block, taps.warp_vectors()
        results = self._spare, self.residual, self._residual_roughness, self._residual_energies
        predict_strips(*moved, luma, invented, *results, work, first, last)

    def _correct(self, luma: Plane, gate: tuple[float, ...], tables: Tables, first: int, last: int) -> None:
        work = scratch(CORRECT_WORK_ROWS, self.estimate.shape[1])
        planes = luma, self.detail, self.residual
        correct_rows(*planes, gate, tables, self.estimate, self.trust, work, first, last)


def _mean(values: Plane) -> float:
    return float(values.sum()) / max(values.size, 1)
