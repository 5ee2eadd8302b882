"""What the frames say of their noise σ and of the picture's smoothness λ (Camponez 2012, §3.2)."""

from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import softmax

from streamsr_bayesian.model import Burst, Real
from streamsr_bayesian.solvers import Exact, Scores, Solver

Rule = Literal["evidence", "literal", "tempered"]

# The scores are smooth in ln α, so they are computed at a few values and interpolated between them.
_COARSE = np.geomspace(1e-4, 10, 9)
_FINE = np.geomspace(1e-4, 10, 161)
# A solution with less probability than this is not worth computing.
_NEGLIGIBLE = 1e-4


def log_weights(solver: Solver, alphas: Real, variance: float, rule: Rule) -> Real:
    """The log-probability of each α in each tile, up to a constant."""
    scores, unknowns = solver.scores(alphas), solver.burst.unknowns
    if rule == "evidence":  # (3.48)
        return _occam(scores, alphas, unknowns) - scores.misfit / (2 * variance)
    return -scores.misfit / variance / (unknowns if rule == "tempered" else 1)  # (3.52)


def mean_shares(logs: Real) -> Real:
    """INLA SR: every solution counts by its probability."""
    shares = softmax(logs, axis=1)
    shares[shares < _NEGLIGIBLE] = 0
    return shares / shares.sum(axis=1, keepdims=True)


def mode_shares(logs: Real) -> Real:
    """INLA MAP: the most probable solution alone."""
    return np.eye(logs.shape[1])[logs.argmax(axis=1)]


def likeliest_variances(burst: Burst) -> Real:
    """Each tile's noise variance, with λ unknown too. One frame cannot tell noise from detail."""
    scores = _fine_scores(burst)
    freedom = np.count_nonzero(burst.weights, axis=1)[:, None] * burst.frame_size - 1
    logs = _occam(scores, _FINE, burst.unknowns) - freedom / 2 * np.log(scores.misfit)
    return (scores.misfit / freedom)[np.arange(len(logs)), logs.argmax(axis=1)]


def likeliest_alpha(burst: Burst, variance: float) -> float:
    """The one α that explains all the tiles best."""
    scores = _fine_scores(burst)
    logs = _occam(scores, _FINE, burst.unknowns) - scores.misfit / (2 * variance)
    return float(_FINE[logs.sum(axis=0).argmax()])


def _occam(scores: Scores, alphas: Real, unknowns: int) -> Real:
    """The determinants, which charge a weak prior for all the pictures that it would also allow."""
    return (unknowns - 1) / 2 * np.log(alphas) - scores.log_determinant / 2


def _fine_scores(burst: Burst) -> Scores:
    def between(values: Real) -> Real:
        return CubicSpline(np.log(_COARSE), values, axis=1)(np.log(_FINE))

    misfit, log_determinant = Exact(burst).scores(_COARSE)
    return Scores(np.exp(between(np.log(misfit.clip(1e-9)))), between(log_determinant))
