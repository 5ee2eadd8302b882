"""The five systems of Camponez (2012): an exact or a circulant solver, and three ways to choose λ."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from streamsr.plugin import Plane, Setup, View, option
from streamsr_bayesian import tiles
from streamsr_bayesian.alignment import AlignedTiles
from streamsr_bayesian.fusion import fuse
from streamsr_bayesian.inference import log_weights, mean_shares, mode_shares
from streamsr_bayesian.levels import Levels, estimate_levels
from streamsr_bayesian.model import Model, Real, Spectrum
from streamsr_bayesian.solvers import Circulant, Exact, Solver, solve

log = logging.getLogger(__name__)

# Each tile chooses its λ between these multiples of the whole picture's.
GRID_SPAN = (0.5, 32.0)


@dataclass(frozen=True)
class ClosedForm:
    """The exact Bayesian mean of a few frames, with one λ for the picture (Camponez 2012)."""

    slow: ClassVar[bool] = True

    window: int = option(6, "Frames to fuse.", minimum=1, maximum=64)
    noise: float | None = option(
        None, "The noise's σ in grey levels; estimated if left out.", minimum=0.1, maximum=100
    )
    lambda_: float | None = option(
        None, "The prior's weight; estimated if left out.", minimum=1e-6, maximum=10
    )
    prior: Literal["laplacian", "gradient"] = option("laplacian", "What the prior keeps small.")
    blur: float = option(0.0, "The lens' Gaussian blur to undo, in input pixels.", minimum=0, maximum=2)
    warp: Literal["sinc", "bilinear"] = option("sinc", "How the scene moves by part of an output pixel.")

    def start(self, setup: Setup) -> Callable[[Sequence[View]], Plane]:
        model = Model(setup.scale, self.blur, self.warp == "bilinear", 1 if self.prior == "gradient" else 2)

        def reconstruct(views: Sequence[View]) -> Plane:
            levels = estimate_levels(views, model, self.noise, self.lambda_)
            log.debug("noise=%.3g,lambda=%.3g", levels.variance**0.5, levels.alpha / levels.variance)
            return fuse(
                views, setup, model, lambda aligned: self._infer(self._solver(aligned, levels), levels)
            )

        return reconstruct

    def _solver(self, aligned: AlignedTiles, levels: Levels) -> Solver:
        return Exact(aligned.trusted(levels.variance))

    def _infer(self, solver: Solver, levels: Levels) -> Spectrum:
        return solve(solver, levels.alpha)


@dataclass(frozen=True)
class Inla(ClosedForm):
    """The Bayesian mean of a few frames over a grid of λ, weighed region by region (Camponez 2012)."""

    lambda_: float | None = option(
        None, "The grid's first value and its step; an estimated grid if left out.", minimum=1e-6, maximum=10
    )
    steps: int = option(10, "Values of λ in the grid.", minimum=2, maximum=100)
    weights: Literal["evidence", "literal", "tempered"] = option(
        "evidence", "How the values of λ are weighed."
    )

    def _infer(self, solver: Solver, levels: Levels) -> Spectrum:
        estimated = self.lambda_ is None
        grid = np.geomspace(*GRID_SPAN, self.steps) if estimated else np.arange(1.0, self.steps + 1)  # (3.15)
        logs = log_weights(solver, levels.alpha * grid, tiles.faded(levels.variance), self.weights)
        return solver.mean(levels.alpha * grid, self._shares(logs))

    def _shares(self, logs: Real) -> Real:
        return mean_shares(logs)


@dataclass(frozen=True)
class InlaMap(Inla):
    """The most probable picture of a grid of λ, chosen region by region (Camponez 2012)."""

    def _shares(self, logs: Real) -> Real:
        return mode_shares(logs)


@dataclass(frozen=True)
class DftClosedForm(ClosedForm):
    """closed-form with one Fourier filter in place of the exact solve (Camponez 2012)."""

    base: Literal["frame", "zero"] = option(
        "frame", "What the filter corrects: one frame's solution, or zero."
    )

    def _solver(self, aligned: AlignedTiles, levels: Levels) -> Solver:
        start = aligned.one_frame(levels.alpha) if self.base == "frame" else None
        return Circulant(aligned.trusted(levels.variance), start)


@dataclass(frozen=True)
class DftInla(Inla, DftClosedForm):
    """inla with one Fourier filter in place of the exact solves (Camponez 2012)."""

    weights: Literal["evidence", "literal", "tempered"] = option(
        "literal", "How the values of λ are weighed; literal always takes the first."
    )
