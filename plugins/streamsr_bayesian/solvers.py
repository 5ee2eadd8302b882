"""The two ways to solve (M + αQ)x = u, where α = λσ² (Camponez 2012, 2.50 and 4.22)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from streamsr_bayesian.elimination import score_tile, solve_tile
from streamsr_bayesian.model import Burst, Real, Spectrum


class Scores(NamedTuple):
    """How well each α explains each tile, as (tile, α)."""

    misfit: Real  # S = Σ‖y - Hx‖² + α·xᵀQx at the solution.
    log_determinant: Real  # Of M + αQ.


class Solver(Protocol):
    @property
    def burst(self) -> Burst: ...

    def scores(self, alphas: Real) -> Scores: ...

    def mean(self, alphas: Real, shares: Real) -> Spectrum:
        """The solutions for these α, mixed in each tile by its row of `shares`."""


def solve(solver: Solver, alpha: float) -> Spectrum:
    return solver.mean(np.array([alpha], float), np.ones((len(solver.burst.spectra), 1)))


@dataclass(frozen=True)
class Exact:
    """One system of scale² unknowns for each frequency of a frame."""

    burst: Burst

    def scores(self, alphas: Real) -> Scores:
        scores, work = np.zeros((len(self.burst.spectra), 2, len(alphas))), self._work()
        for tile, out in zip(self._tiles(), scores, strict=True):
            score_tile(*tile, alphas, self.burst.camera.copies, work, out)
        return Scores(scores[:, 0], scores[:, 1])

    def mean(self, alphas: Real, shares: Real) -> Spectrum:
        picture, work = np.zeros((len(shares), *self.burst.camera.roughness.shape), complex), self._work()
        for tile, share, out in zip(self._tiles(), shares, picture, strict=True):
            solve_tile(*tile, alphas, share, work, out)
        return picture

    def _tiles(self) -> Iterator[tuple[Spectrum, Spectrum, Spectrum, Real, Real]]:
        burst, camera = self.burst, self.burst.camera
        for tile in zip(camera.down, camera.across, burst.spectra, burst.weights, strict=True):
            yield *tile, camera.roughness

    def _work(self) -> Spectrum:
        side = self.burst.camera.scale**2 + 1
        return np.empty((3, side, side, len(self.burst.camera.copies)), complex)


class Circulant:
    """Takes M for its mean gain times the identity (4.21), so that one filter solves the system.

    The thesis filters u itself. Given a `start`, this filters only what that picture leaves unexplained.
    """

    def __init__(self, burst: Burst, start: Spectrum | None = None) -> None:
        self.burst, camera, weights = burst, burst.camera, burst.weights[..., None, None]
        self._gain = burst.weights.sum(axis=1).reshape(-1, 1, 1, 1, 1) / camera.scale**2
        residual = burst.spectra if start is None else burst.spectra - camera.observe(start)
        self._pull = camera.back_project(weights * residual)
        self._energy = self._total(weights * abs(residual) ** 2)
        self._start = np.zeros_like(self._pull) if start is None else start

    def scores(self, alphas: Real) -> Scores:
        roughness, misfits, determinants = self.burst.camera.roughness, [], []
        bumps = self._total(roughness * abs(self._start) ** 2)
        for alpha in alphas:
            diagonal = self._gain + alpha * roughness
            explained = self._total(abs(self._pull - alpha * roughness * self._start) ** 2 / diagonal)
            misfits.append(self._energy + alpha * bumps - explained)
            determinants.append(self._total(np.log(diagonal)))
        return Scores(np.stack(misfits, axis=1), np.stack(determinants, axis=1))

    def mean(self, alphas: Real, shares: Real) -> Spectrum:
        roughness = self.burst.camera.roughness
        response = sum(
            share.reshape(self._gain.shape) / (self._gain + alpha * roughness)
            for alpha, share in zip(alphas, shares.T, strict=True)
            if share.any()
        )
        return response * (self._pull + self._gain * self._start)

    def _total(self, values: Real) -> Real:
        """The sum over each tile's whole spectrum."""
        return (values * self.burst.camera.copies).reshape(len(values), -1).sum(axis=1)
