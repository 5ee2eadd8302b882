"""The recursion of colour: U and V are averaged along luma's motion, as far as their noise calls for it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from streamsr.extension.motion_field import MotionField
from streamsr.kernels.colour import BLEND_WORK_ROWS, LUMA, TRUST, Four, Three, blend_colour, predict_colour
from streamsr.kernels.padding import padded, scratch
from streamsr.kernels.resample import convert_rows, extend_rows
from streamsr.kernels.tiles import TILE, TILE_WORK_ROWS
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape
from streamsr.media.frame import ColourFormat, Frame
from streamsr.reconstruct.noise import NoiseInTime, may_have_bars
from streamsr.reconstruct.recursion import taps
from streamsr.reconstruct.resampling import lanczos_axis, resample

# The networks are trained on this recursion's results: retrain them after changing a constant here.
# Variances are in grey levels squared.

# Noise in time up to this is rounding and the error of the motion, which averaging would only add to.
HARMLESS_VARIANCE = 0.5
# How much true colour changes from frame to frame. More keeps less history where noise is faint.
DRIFT = 0.15
# The same as a share of the noise, which limits how many frames are averaged: cleaner, against lag.
LEAST_DRIFT = 0.015
# History is halved where the residual reaches a floor plus a multiple of its noise: cleaner, against trails.
CHROMA_TOLERANCE, CHROMA_NOISE_TOLERANCE = 1.0, 11.0
LUMA_TOLERANCE, LUMA_NOISE_TOLERANCE = 40.0, 12.0
# Clean video is checked for noise in one frame of this many: time, against noticing it late.
CHECK_INTERVAL = 4


class ColourGate(NamedTuple):
    """The constants above, as they apply to one frame."""

    chroma_tolerance: float
    luma_tolerance: float
    drift: float  # In units of the noise's variance.


def colour_gate(chroma_noise: float, luma_noise: float) -> ColourGate:
    return ColourGate(
        chroma_tolerance=CHROMA_TOLERANCE + CHROMA_NOISE_TOLERANCE * chroma_noise,
        luma_tolerance=LUMA_TOLERANCE + LUMA_NOISE_TOLERANCE * luma_noise,
        drift=LEAST_DRIFT + DRIFT / max(chroma_noise - HARMLESS_VARIANCE, 1e-6),
    )


@dataclass(kw_only=True)
class ColourState:
    """What the recursion knows of one frame, in padded planes of chroma's size."""

    planes: Four  # The estimates of U, V and luma, and the trust in history.
    removed: Three  # The frame less each estimate.
    small_luma: Plane  # The frame's own luma. It is not padded.
    chroma_noise: float = 0.0
    luma_noise: float = 0.0
    has_history: bool = False
    has_future: bool = False

    @classmethod
    def blank(cls, shape: Shape) -> "ColourState":
        u, v, luma, trust, *removed = (padded(shape) for _ in range(7))
        removed_u, removed_v, removed_luma = removed
        return cls(
            planes=(u, v, luma, trust),
            removed=(removed_u, removed_v, removed_luma),
            small_luma=np.empty(shape, np.float32),
        )

    def copied(self, spare: "ColourState | None" = None) -> "ColourState":
        """With estimates of its own, which reuse those of `spare`."""
        spare = spare or self.blank(self.small_luma.shape)
        for source, target in zip(self.planes + self.removed, spare.planes + spare.removed, strict=True):
            target[:] = source
        return replace(self, planes=spare.planes, removed=spare.removed)


class ColourRecursion:
    def __init__(self, shape: Shape, colour: ColourFormat, workers: Workers) -> None:
        """`shape` is luma's."""
        self._workers, self._shape = workers, colour.chroma_shape(shape)
        self.state = ColourState.blank(self._shape)
        self._moved = ColourState.blank(self._shape).planes
        self._scales = 1 / colour.subsampling[1], 1 / colour.subsampling[0]
        down, across = (
            lanczos_axis(1, step, target_site=site)
            for step, site in zip(colour.subsampling, colour.sites, strict=True)
        )
        self._to_chroma = None if colour.subsampling == (1, 1) else (down, across)
        self._chroma_noise, self._luma_noise = NoiseInTime(self._shape), NoiseInTime(self._shape)
        self._clean_interval: int | None = None  # The run of frames in which no noise was found.

    def advance(self, frame: Frame, motion: MotionField | None) -> ColourState:
        """`motion` leads from this frame to the last one. None starts afresh."""
        state = self.state
        luma = resample(frame.luma, state.small_luma, self._to_chroma) if self._to_chroma else frame.luma
        state.small_luma = luma
        given = *frame.chroma, luma
        # In clean video history gets no trust, so most frames need only be copied.
        is_resting = self._clean_interval == frame.number // CHECK_INTERVAL
        state.has_history = motion is not None
        if motion is None:
            self._forget()
        if motion is None or is_resting:
            for source, plane in zip(given, state.planes, strict=False):
                convert_rows(source, plane, 1.0, 0.0, 0, len(plane))
                extend_rows(plane)
            return state
        self._workers.bands(self._predict, -(-len(luma) // TILE), given, motion)
        skip_bars = may_have_bars(luma)
        state.chroma_noise = self._chroma_noise.follow(self._moved[:LUMA], state.planes[:LUMA], skip_bars)
        state.luma_noise = self._luma_noise.follow([self._moved[LUMA]], [state.planes[LUMA]], skip_bars)
        self._workers.bands(self._blend, len(luma), given, colour_gate(state.chroma_noise, state.luma_noise))
        is_clean = state.chroma_noise < HARMLESS_VARIANCE / 2
        self._clean_interval = frame.number // CHECK_INTERVAL if is_clean else None
        return state

    def _forget(self) -> None:
        state = self.state
        self._chroma_noise.forget()
        self._luma_noise.forget()
        state.chroma_noise = state.luma_noise = 0.0
        self._clean_interval = None
        for plane in (state.planes[TRUST], *state.removed):
            if plane.any():  # A new plane takes no memory until it is written.
                plane[:] = 0

    def _predict(self, given: Three, motion: MotionField, first: int, last: int) -> None:
        moving = motion.vectors, motion.block, self._scales, taps.warp_vectors()
        work = scratch(TILE_WORK_ROWS, self._shape[1])
        predict_colour(self.state.planes, *moving, given, self._moved, work, first, last)

    def _blend(self, given: Three, gate: ColourGate, first: int, last: int) -> None:
        state, work = self.state, scratch(BLEND_WORK_ROWS, self._shape[1])
        blend_colour(given, self._moved, tuple(gate), state.planes, state.removed, work, first, last)
