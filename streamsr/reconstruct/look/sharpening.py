"""Steeper edges with no halo, by an amount that is given or that follows the footage."""

from collections.abc import Sequence
from functools import cached_property
from math import exp
from typing import Literal

import numpy as np

from streamsr.extension.components import Setup
from streamsr.extension.options import spec_name
from streamsr.kernels.corrections import NO_CORRECTION, Correction
from streamsr.kernels.padding import padded, scratch
from streamsr.kernels.sharpen import SHARPEN_WORK_ROWS, HalfTaps, sharpen_rows
from streamsr.kernels.softness import DISTANCES, SOFTNESS_WORK_ROWS, STRIP_STEP, measure_softness
from streamsr.media.arrays import Plane
from streamsr.reconstruct.noise import UnsteadyRipple, noise_variance

Sharpen = float | Literal["auto"]
Moments = Sequence[float]  # One for each of DISTANCES. So few are quicker without numpy.

# The unsharp mask's gain at an amount of 1.
FULL_GAIN = 3.2
# The σ of its blur in input pixels, up to MOST_AMOUNT and at an amount of 1. Wider reaches softer edges.
BLURS = (0.7, 1.2)
# Differences up to this many grey levels, plus this many deviations of the noise, are left alone.
QUIET, QUIET_NOISE = 1.5, 2.0
# The most that `auto` chooses. More makes faces look painted.
MOST_AMOUNT = 0.5
# A lens blurs at every distance. Edges count as soft from the first of these coarse ratios to the second.
LENS_RATIOS = (0.605, 0.515)
# A lens leaves little of the finest detail. From the first of these balances (see below) to the second, a
# soft picture has more than that, in blocks and ringing, and sharpening would make its edges ragged.
RAGGED_BALANCES = (0.645, 0.715)
# Coarse grain of this variance, in grey levels squared, halves the amount.
HALVING_GRAIN = 12.0
# A codec, or a camera that sharpens its soft picture, cuts off the finest detail alone. The amount is
# CUT_AMOUNT where the balance, fine ratio / coarse ratio^CUT_BALANCE, is CUT_RATIO, and falls as this power.
CUT_AMOUNT, CUT_RATIO, CUT_BALANCE, CUT_POWER = 0.325, 0.59, 0.69, 12.0
_MOST_COARSE_RATIO = 1.15  # That of small text. A grating has any.
# Edges must stand out from noise by this excess kurtosis, or nothing is known of their softness.
_LEAST_KURTOSIS = 0.15
# Frames that the averages remember: more is steadier, and slower to follow a change of focus.
MEMORY = 16
# The same for the amount itself, so that a sharp object that enters does not make it jump.
GLIDE = 10
# Frames after which both have forgotten where they began.
SHARPENING_HISTORY = 80
# A cut changes a 4×4 thumbnail by more than this many grey levels on average. A pan changes it less.
_CUT_LEVELS = 14.0
_THUMBNAIL_MEANS = np.eye(4, dtype=np.float32).repeat(12, axis=1) / 12  # From 48 samples a side.


def default_sharpen(method: str) -> Sharpen:
    """A named method stays the faithful choice."""
    return "auto" if spec_name(method) == "auto" else 0.0


def edge_ratios(squares: Moments, cumulants: Moments) -> tuple[float, float] | None:
    """Curvature at 1 pixel over that at 2, and at 2 over 4. Both are 1/4 for a very soft picture.

    Each is the root of a fourth cumulant, to which the strongest edges add most and Gaussian noise nothing.
    """
    if not all(c > _LEAST_KURTOSIS * s**2 for s, c in zip(squares, cumulants, strict=True)):
        return None
    fine, middle, coarse = (cumulant**0.25 for cumulant in cumulants)
    return fine / middle, middle / coarse


def amount_for(fine: float, coarse: float, grain: float) -> float:
    (sharp, soft), (smooth, ragged) = LENS_RATIOS, RAGGED_BALANCES
    balance = fine / min(coarse, _MOST_COARSE_RATIO) ** CUT_BALANCE
    softness, smoothness = (sharp - coarse) / (sharp - soft), (ragged - balance) / (ragged - smooth)
    for_lens = MOST_AMOUNT * min(max(softness, 0), 1) * min(max(smoothness, 0), 1)
    for_cut = CUT_AMOUNT * (CUT_RATIO / balance) ** CUT_POWER
    return float(min(max(for_lens, for_cut), MOST_AMOUNT)) / (1 + (grain / HALVING_GRAIN) ** 2)


def half_taps(sigma: float) -> HalfTaps:
    b, c, d = (exp(-0.5 * (distance / sigma) ** 2) for distance in (1, 2, 3))
    total = 1 + 2 * (b + c + d)
    return 1 / total, b / total, c / total, d / total


class Sharpener:
    """It judges the input alone, so the amount stays the same whichever method runs."""

    def __init__(self, setup: Setup) -> None:
        self._setup, (rows, columns) = setup, setup.shape
        self._pitch = (setup.scale + 1) // 2
        self._moments = np.zeros((2, len(DISTANCES)), np.float32)
        self._roughness = np.zeros(((rows + STRIP_STEP - 8) // STRIP_STEP, columns // 8), np.float32)
        self._thumbnail: Plane | None = None
        self._grid = np.ix_(*(np.linspace(0, size - 1, 48).astype(int) for size in setup.shape))
        # Running means over the shot. Sharp frames weigh most in them, so a fast pan hardly counts.
        self._means, self._count = [0.0] * (2 * len(DISTANCES) + 2), 0
        self._ripple = UnsteadyRipple(setup.shape)
        self._suited = self.amount = 0.0

    @cached_property
    def _result(self) -> Plane:
        return padded(self._setup.output_shape)

    def follow(self, luma: Plane, sharpen: Sharpen) -> float:
        """Take the next input frame, and return the amount for its result."""
        if sharpen:
            self._measure(luma)
        self.amount = self._suited if sharpen == "auto" else sharpen
        return self.amount

    def __call__(self, estimate: Plane, correction: Correction | None, into: Plane | None) -> Plane:
        """Sharpen the estimate plus its correction. `into` gets the result, and may be of uint8."""
        widening = max(self.amount - MOST_AMOUNT, 0) / (1 - MOST_AMOUNT)
        blur = (BLURS[0] + widening * (BLURS[1] - BLURS[0])) * self._setup.scale / self._pitch
        result = self._result if into is None else into
        gain, quiet = FULL_GAIN * self.amount, QUIET + QUIET_NOISE * sum(self._means[-2:]) ** 0.5
        settings = correction or NO_CORRECTION, half_taps(blur), self._pitch, gain, quiet

        def band(first: int, last: int) -> None:
            work = scratch(SHARPEN_WORK_ROWS, estimate.shape[1])
            sharpen_rows(estimate, result, *settings, work, first, last)

        self._setup.workers.bands(band, len(estimate))
        return result

    def _measure(self, luma: Plane) -> None:
        thumbnail = _THUMBNAIL_MEANS @ luma[self._grid] @ _THUMBNAIL_MEANS.T
        before, self._thumbnail = self._thumbnail, thumbnail
        if before is not None and abs(thumbnail - before).sum() > _CUT_LEVELS * thumbnail.size:
            self._suited, self._count = 0.0, 0
        measure_softness(luma, self._moments, self._roughness, scratch(SOFTNESS_WORK_ROWS, luma.shape[1]))
        squares, fourths = self._moments.tolist()
        cumulants = [fourth - 3 * square**2 for square, fourth in zip(squares, fourths, strict=True)]
        noise = noise_variance(luma, self._roughness)
        # Coarse grain has about twice its ripple in variance.
        measured = [
            *squares,
            *cumulants,
            noise,
            2 * max(self._ripple(luma, is_new_shot=not self._count) - noise, 0.0),
        ]
        self._count = min(self._count + 1, MEMORY)
        self._means = [
            old + (new - old) / self._count for old, new in zip(self._means, measured, strict=True)
        ]
        ratios = edge_ratios(self._means[: len(DISTANCES)], self._means[len(DISTANCES) : -2])
        self._suited += ((amount_for(*ratios, self._means[-1]) if ratios else 0.0) - self._suited) / min(
            self._count, GLIDE
        )
