"""Solves the small Hermitian system of each frequency, a row of frequencies at a time."""

import numpy as np

from streamsr.plugin import kernel
from streamsr_bayesian.model import Real, Spectrum


@kernel
def gather(down: Spectrum, across: Spectrum, seen: Spectrum, weights: Real, row: int, work: Spectrum) -> None:
    """Fill the lower triangle of work[0] with [[M, u], [uᴴ, C]], the Gram matrix of gains and data."""
    frames, scale, columns = across.shape
    gram, terms, last = work[0], work[2, 0], scale * scale
    gram[:] = 0
    for k in range(frames):
        if weights[k] == 0:
            continue
        root = np.sqrt(weights[k])
        for p in range(last):
            gain = root * down[k, p // scale, row]
            for j in range(columns):
                terms[p, j] = gain * across[k, p % scale, j]
        for j in range(columns):
            terms[last, j] = root * seen[k, row, j]
        for p in range(last + 1):
            for r in range(p + 1):
                for j in range(columns):
                    gram[p, r, j] += terms[p, j].conjugate() * terms[r, j]


@kernel
def eliminate(roughness: Real, alpha: float, row: int, work: Spectrum) -> None:
    """Factor work[0] + αQ into work[1]. Its pivots multiply to det(M + αQ), and the one left over is S."""
    scale, _, _, columns = roughness.shape
    gram, lower, ratio, last = work[0], work[1], work[2, 0, 0], scale * scale
    for p in range(last + 1):
        for r in range(p + 1):
            for j in range(columns):
                lower[p, r, j] = gram[p, r, j]
    for p in range(last):
        for j in range(columns):
            lower[p, p, j] += alpha * roughness[p // scale, p % scale, row, j]
        for c in range(p + 1, last + 1):
            for j in range(columns):
                ratio[j] = lower[c, p, j].conjugate() * (1 / lower[p, p, j].real)
            for r in range(c, last + 1):
                for j in range(columns):
                    lower[r, c, j] -= lower[r, p, j] * ratio[j]


@kernel
def add_solution(share: float, row: int, work: Spectrum, picture: Spectrum) -> None:
    """Substitute back through work[1], and add this share of the solution to the picture."""
    scale, _, _, columns = picture.shape
    lower, solution, last = work[1], work[2, 0], scale * scale
    for p in range(last - 1, -1, -1):
        for j in range(columns):
            rest = lower[last, p, j].conjugate()
            for c in range(p + 1, last):
                rest -= lower[c, p, j].conjugate() * solution[c, j]
            solution[p, j] = rest * (1 / lower[p, p, j].real)
            picture[p // scale, p % scale, row, j] += share * solution[p, j]


@kernel
def solve_tile(
    down: Spectrum,
    across: Spectrum,
    seen: Spectrum,
    weights: Real,
    roughness: Real,
    alphas: Real,
    shares: Real,
    work: Spectrum,
    picture: Spectrum,
) -> None:
    """Add to the picture each α's share of its solution."""
    for row in range(seen.shape[1]):
        gather(down, across, seen, weights, row, work)
        for z in range(len(alphas)):
            if shares[z] > 0:
                eliminate(roughness, alphas[z], row, work)
                add_solution(shares[z], row, work, picture)


@kernel
def score_tile(
    down: Spectrum,
    across: Spectrum,
    seen: Spectrum,
    weights: Real,
    roughness: Real,
    alphas: Real,
    copies: Real,
    work: Spectrum,
    scores: Real,
) -> None:
    """Add S to scores[0] and ln det(M + αQ) to scores[1], for each α."""
    lower, last = work[1], work.shape[1] - 1
    for row in range(seen.shape[1]):
        gather(down, across, seen, weights, row, work)
        for z in range(len(alphas)):
            eliminate(roughness, alphas[z], row, work)
            for j in range(len(copies)):
                determinant = 1.0
                for p in range(last):
                    determinant *= lower[p, p, j].real
                scores[0, z] += copies[j] * lower[last, last, j].real
                scores[1, z] += copies[j] * np.log(determinant)
