"""Equalising a video: the weights live on the input's grid, and carry over from frame to frame."""

import logging
from typing import NamedTuple

import cv2
import numpy as np

from streamsr.plugin import InputError, Plane, Setup, Workers, enlarge
from streamsr_equalizer.alignment import LEAST_CORRELATION, align, correlation
from streamsr_equalizer.equalizer import Equalizer
from streamsr_equalizer.fitting import apply_filter, identify_blur
from streamsr_equalizer.sweep import Array

log = logging.getLogger(__name__)

Region = tuple[slice, slice]

# Adaptation is serial, so it keeps to one tile of this side, in input pixels.
TILE = 128
# Weights have diverged when they change brightness, or amplify noise, by more than these factors.
MOST_GAIN = 2.0
MOST_NOISE_GAIN = 10.0
# In grey levels: a frame with less contrast has nothing to teach.
LEAST_CONTRAST = 16
# The share of pixels, in per cent, that noise may take past black or white.
STRAYS = 0.5
# Frames between attempts to find the reference in the video.
RETRY = 30


def filter_spaced(estimate: Plane, weights: Array, spacing: int, workers: Workers) -> Plane:
    """Filter with the taps `spacing` pixels apart.

    After any linear upscaler by that factor, this is the same as filtering its input. The method thus
    keeps its own sharpening, and the two are not counted twice.
    """
    rows, columns = estimate.shape
    phases = estimate.reshape(rows // spacing, spacing, columns // spacing, spacing)
    result = np.empty_like(phases)

    def filter_phases(first: int, last: int) -> None:
        for phase in range(first, last):
            result[:, phase] = apply_filter(phases[:, phase], weights).reshape(result[:, phase].shape)

    workers.bands(filter_phases, spacing)
    return result.reshape(rows, columns)


class Lesson(NamedTuple):
    """What to adapt on. The equaliser sees (luma - middle)/unit."""

    region: Region
    middle: float
    unit: float
    desired: Plane | None = None  # For the region, in the equaliser's units.


class Blind:
    """Maps black to the lowest PAM level and white to the highest."""

    def __init__(self, bits: int, black: float | None, white: float | None) -> None:
        self._top, self._black, self._white = 2**bits - 1, black, white

    def __call__(self, luma: Plane) -> Lesson | None:
        darkest, brightest = np.percentile(luma[::2, ::2], (STRAYS, 100 - STRAYS)).tolist()
        black = darkest if self._black is None else self._black
        white = brightest if self._white is None else self._white
        if brightest - darkest < LEAST_CONTRAST or white - black < 1:
            return None
        return Lesson(np.s_[:, :], (black + white) / 2, (white - black) / (2 * self._top))


class Supervised:
    """Finds the sharp picture in the video once, and teaches for as long as the camera still sees it."""

    def __init__(self, sharp: Plane) -> None:
        self._sharp = sharp
        self._found: tuple[Region, Plane, float] | None = None
        self._misses = 0

    def __call__(self, luma: Plane) -> Lesson | None:
        self._found = self._found or self._find(luma)
        if self._found is None:
            return None
        region, ideal, likeness = self._found
        seen = luma[region]
        # Twice the mismatch that blur alone gave means that something has moved.
        if 1 - correlation(seen, ideal) > min(2 * (1 - likeness) + 1e-3, 1 - LEAST_CORRELATION):
            return None
        return Lesson(region, float(seen.mean()), 1.0, ideal - ideal.mean())

    def _find(self, luma: Plane) -> tuple[Region, Plane, float] | None:
        if self._misses % RETRY == 0:
            try:
                pair = align(self._sharp, luma, scale=1)
                _, ideal = identify_blur(pair, 7)
                return pair.region, ideal, correlation(pair.degraded, ideal)
            except InputError as error:
                if not self._misses:
                    log.warning("equalize does nothing until it finds its reference in the video: %s", error)
        self._misses += 1
        return None


class Adaptive:
    def __init__(
        self, equalizer: Equalizer, teacher: Blind | Supervised, setup: Setup, sweeps: int, *, running: bool
    ) -> None:
        self._equalizer, self._teacher, self._setup = equalizer, teacher, setup
        self._sweeps, self._running = sweeps, running
        self._diverged = False

    def __call__(self, estimate: Plane, luma: Plane) -> Plane:
        if self._diverged:
            return estimate
        equalizer, scale = self._equalizer, self._setup.scale
        lesson = self._teacher(luma)
        if lesson is not None:
            symbols = (luma[lesson.region] - lesson.middle) / lesson.unit
            part = np.s_[:, :] if self._running else _busiest_tile(symbols)
            desired = None if lesson.desired is None else lesson.desired[part]
            output = equalizer.adapt(symbols[part], self._sweeps, desired)
            if _has_diverged(equalizer):
                log.warning(
                    "equalize has diverged, and does nothing from here on. Lower step, or change bits."
                )
                self._diverged = True
                return estimate
            if self._running or equalizer.feedback.any():
                # No fixed linear filter gives these outputs, so their change to the input is enlarged.
                restored = (output if self._running else equalizer.frozen(symbols)) / _gain(equalizer)
                change = np.zeros_like(luma)
                change[lesson.region] = (restored - symbols) * lesson.unit
                return estimate + enlarge(change, scale)
        if equalizer.feedback.any():
            return estimate
        return filter_spaced(estimate, equalizer.forward / _gain(equalizer), scale, self._setup.workers)


def _gain(equalizer: Equalizer) -> float:
    """On a flat picture whose decisions are right."""
    return float(equalizer.forward.sum() + equalizer.feedback.sum())


def _has_diverged(equalizer: Equalizer) -> bool:
    with np.errstate(all="ignore"):
        gain, noise_gain = _gain(equalizer), np.linalg.norm(equalizer.forward)
    # Written so that NaN fails. Forward weights near zero leave the feedback running by itself (2.28).
    return not (1 / MOST_GAIN < gain < MOST_GAIN and 1 / MOST_NOISE_GAIN < noise_gain < MOST_NOISE_GAIN)


def _busiest_tile(picture: Plane) -> Region:
    tops, lefts = ([*range(0, side - TILE, TILE), max(side - TILE, 0)] for side in picture.shape)
    tiles = [np.s_[top : top + TILE, left : left + TILE] for top in tops for left in lefts]
    roughness = abs(cv2.Laplacian(picture, -1))
    return max(tiles, key=lambda tile: roughness[tile].sum())
