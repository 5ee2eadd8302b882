"""The recursion of luma: LMS with a step and a trust in history for each pixel."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamsr.extension.motion_field import MotionField
from streamsr.kernels.correct import CORRECT_WORK_ROWS, Tables, correct_rows
from streamsr.kernels.detail import DETAIL_WORK_ROWS, detail_strips, sampled_moments
from streamsr.kernels.padding import padded, scratch
from streamsr.kernels.predict import STRIP, predict_strips
from streamsr.kernels.tiles import TILE_WORK_ROWS
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape
from streamsr.media.fields import Field
from streamsr.reconstruct.noise import NoiseInTime, may_have_bars, noise_variance, roughness_map
from streamsr.reconstruct.recursion import taps
from streamsr.reconstruct.recursion.gate import (
    DETAIL_BLUR,
    DETAIL_MEMORY,
    MOST_AGE,
    ROUGHNESS_IN_FIELDS,
    Energies,
    crispness_of,
    gate_for,
    pattern_likeness,
)

_INVENTED_PARITY = {None: -1, "top": 1, "bottom": 0}


@dataclass(kw_only=True)
class LumaState:
    """What the recursion knows of one frame. The planes are padded."""

    luma: Plane
    estimate: Plane
    residual: Plane
    trust: Plane
    energies: Energies
    amplitude: float = 0.0  # The fourth-power mean of the frame's detail, in grey levels.
    pattern: float = 0.0  # See `pattern_likeness`.
    age: float = 1.0  # How many frames the estimate has gathered, on average over the picture.
    has_history: bool = False
    is_field: bool = False
    # With look-ahead: how far the backward estimate and residual lie from the forward ones.
    spreads: tuple[Plane, Plane] | None = None

    def copied(self, spare: "LumaState | None" = None) -> "LumaState":
        """With an estimate, a residual and a trust of its own, which reuse those of `spare`."""
        planes: dict[str, Any] = {}
        for name in ("estimate", "residual", "trust"):
            planes[name] = getattr(spare, name) if spare else padded(getattr(self, name).shape)
            planes[name][:] = getattr(self, name)
        return replace(self, **planes)


class LumaRecursion:
    """`describe` takes a frame, and `advance` then brings `state` up to it."""

    def __init__(self, shape: Shape, scale: int, workers: Workers) -> None:
        self._scale, self._workers = scale, workers
        large = shape[0] * scale, shape[1] * scale
        self.state = LumaState(
            luma=padded(shape),
            estimate=padded(large),
            residual=padded(shape),
            trust=padded(shape),
            energies=Energies(),
        )
        self._spare, self._detail = padded(large), padded(shape)
        self._strips = -(-shape[0] // STRIP)
        self._luma_roughness, self._residual_roughness = roughness_map(shape), roughness_map(shape)
        self._residual_energies = np.zeros(self._strips, np.float32)
        self._noise_in_time = NoiseInTime(shape)
        self._recent_detail = 0.0

    def describe(self, luma: Plane) -> None:
        """Measure what the frame says by itself. It needs no motion, so it can run beside registration."""
        state, work = self.state, scratch(DETAIL_WORK_ROWS, luma.shape[1])
        detail_strips(
            luma, state.luma, self._detail, self._luma_roughness, DETAIL_BLUR, work, 0, self._strips
        )
        (_, detail, fourth), (mean, square, _) = (
            sampled_moments(self._detail, 5),
            sampled_moments(state.luma, 7),
        )
        noise = noise_variance(luma, self._luma_roughness)
        state.energies = Energies(noise=noise, detail=detail, roughness=_mean(self._luma_roughness))
        state.amplitude = fourth**0.25
        state.pattern = pattern_likeness(state.energies, max(square - mean**2, 0.0))

    def advance(self, motion: MotionField | None, field: Field | None) -> LumaState:
        """`motion` leads from this frame to the last one. None starts afresh.

        Only the rows of `field` correct the estimate, since a deinterlacer invented the others.
        """
        state = self.state
        state.has_history, state.is_field = motion is not None, field is not None
        if motion is None:
            self._forget()
        else:
            self._workers.bands(self._predict, self._strips, _INVENTED_PARITY[field], motion)
            state.estimate, self._spare = self._spare, state.estimate
            self._measure_residual()
        self._recent_detail += (state.energies.detail - self._recent_detail) / min(
            state.age + 1, DETAIL_MEMORY
        )
        crispness = crispness_of(state.energies) if state.has_history else 1.0
        gate = gate_for(state.energies, crispness, state.pattern, state.age if state.has_history else 0.0)
        self._workers.bands(self._correct, len(state.luma), tuple(gate), taps.tables(self._scale, crispness))
        state.age = min(1 + state.age * sampled_moments(state.trust, 7)[0], MOST_AGE)
        return state

    def _forget(self) -> None:
        self.state.residual = padded(self.state.luma.shape)
        self._noise_in_time.forget()
        self._recent_detail, self.state.age = self.state.energies.detail, 1.0

    def _measure_residual(self) -> None:
        state, own = self.state, self.state.energies
        in_time = self._noise_in_time.follow([state.residual], [state.luma], may_have_bars(state.luma))
        texture = own.noise * (ROUGHNESS_IN_FIELDS if state.is_field else 1)
        state.energies = own._replace(
            # Texture is rough too, but unlike noise it is predicted, and so is missing from the residual.
            noise=min(own.noise, noise_variance(state.luma, self._residual_roughness)),
            grain=max(in_time - texture, 0.0),
            residual=_mean(self._residual_energies),
            residual_roughness=_mean(self._residual_roughness),
            focus=(own.detail + 0.05) / (self._recent_detail + 0.05),
        )

    def _predict(self, invented: int, motion: MotionField, first: int, last: int) -> None:
        state, work = self.state, scratch(TILE_WORK_ROWS, self.state.luma.shape[1])
        moved = state.estimate, motion.vectors, motion.block, taps.warp_vectors()
        results = self._spare, state.residual, self._residual_roughness, self._residual_energies
        predict_strips(*moved, state.luma, invented, *results, work, first, last)

    def _correct(self, gate: tuple[float, ...], tables: Tables, first: int, last: int) -> None:
        state, work = self.state, scratch(CORRECT_WORK_ROWS, self.state.estimate.shape[1])
        planes = state.luma, self._detail, state.residual
        correct_rows(*planes, gate, tables, state.estimate, state.trust, work, first, last)


def _mean(values: Plane) -> float:
    return float(values.sum()) / max(values.size, 1)
