"""Estimates the noise and λ of real frames, which the thesis sets by hand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamsr.plugin import Plane, View, noise_level
from streamsr_bayesian import tiles
from streamsr_bayesian.alignment import AlignedTiles
from streamsr_bayesian.inference import likeliest_alpha, likeliest_variances
from streamsr_bayesian.model import Model

# In grey levels. Repeated and compressed frames agree better than their rounding errors warrant.
LEAST_NOISE = 1.0
# One frame's smoothest blocks hold some texture too: this share of their roughness is taken for noise.
LONE_SHARE = 0.8
# The likeliest λ smooths a little less than the best one, above all when registration errs.
SMOOTHING = 1.3


@dataclass(frozen=True)
class Levels:
    variance: float  # σ², in grey levels squared.
    alpha: float  # λσ²


def estimate_levels(
    views: Sequence[View], model: Model, noise: float | None, lambda_: float | None
) -> Levels:
    """Fill in whichever of σ and λ is not given, from a sample of tiles."""
    if noise is not None and lambda_ is not None:
        return Levels(noise**2, lambda_ * noise**2)
    sample = AlignedTiles(views, tiles.sample_corners(views[0].luma.shape), model)
    variance = (_noise(sample, views[0].luma) if noise is None else noise) ** 2
    if lambda_ is not None:
        return Levels(variance, lambda_ * variance)
    return Levels(variance, SMOOTHING * likeliest_alpha(sample.trusted(variance), tiles.faded(variance)))


def _noise(sample: AlignedTiles, luma: Plane) -> float:
    burst, at_most = sample.well_matched(), noise_level(luma)
    variances = likeliest_variances(burst) / tiles.faded(1)
    # A black bar or a frozen picture says nothing of the noise, and nor does a frame alone.
    telling = variances[(burst.weights.sum(axis=1) > 1) & (variances > 1e-6)]
    found = min(np.median(telling) ** 0.5, at_most) if telling.size else LONE_SHARE * at_most
    return max(float(found), LEAST_NOISE)
