"""The interpolation filters of the gated recursion."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.correct import Tables
from streamsr.kernels.padding import padded
from streamsr.kernels.tiles import PHASES, TILE
from streamsr.media.arrays import Plane
from streamsr.reconstruct.resampling import lanczos_axis, phase_distances

# The share of the spectrum that the warp must keep: wider is sharper, and has more ripple.
WARP_BAND = 0.66
# Lifts the warp's mid frequencies between samples, to offset the blur of small errors in the motion.
WARP_LIFT = 0.004
# Filters run before Lanczos, which undo part of the camera's blur.
_SINGLE_BOOST = (0.01, -0.04, 1.06, -0.04, 0.01)
_UPDATE_BOOST = (-0.054, 1.108, -0.054)
# Moves Lanczos towards the box's true transpose, which puts aliased detail back at its own frequency.
_CRISPING = (0, -0.2, 0.96, 0, -0.96, 0.2, 0)


@cache
def warp_table() -> Plane:
    """Six taps for each fraction of a pixel: the least-squares shift for a spectrum like a photograph's."""
    fractions, places = np.arange(PHASES)[:, None] / PHASES, np.arange(-2, 4)
    frequencies = np.linspace(0, np.pi * WARP_BAND, 64)

    def correlation(lags: NDArray[np.generic]) -> NDArray[np.float64]:
        return np.cos(np.multiply.outer(lags, frequencies)) @ (frequencies + 0.7) ** -2

    table = np.linalg.solve(correlation(places[:, None] - places), correlation(places - fractions).T).T
    return _normalised(table + WARP_LIFT * 4 * fractions * (1 - fractions) * np.array([0, -1, 1, 1, -1, 0]))


@cache
def warp_vectors() -> Plane:
    """`warp_table`, as the kernel loads it."""
    vectors = padded((PHASES, 6 * TILE))
    vectors[:] = warp_table().repeat(TILE, axis=1)
    return vectors


@cache
def warp_gain() -> float:
    """The most that the warp amplifies any frequency along one axis."""
    return float(abs(np.fft.rfft(warp_table(), 64)).max())


def tables(scale: int, crispness: float) -> Tables:
    single, update, crisping, linear = _parts(scale)
    return single, update + np.float32(crispness) * crisping, linear


@cache
def _parts(scale: int) -> tuple[Plane, Plane, Plane, Plane]:
    single, update = (
        _normalised(np.array([np.convolve(phase, boost, "same") for phase in lanczos_axis(scale).taps]))
        for boost in (_SINGLE_BOOST, _UPDATE_BOOST)
    )
    distances = phase_distances(scale)
    crisping = np.outer(distances[:, 3], _CRISPING).astype(np.float32)
    return single, update, crisping, _normalised((1 - abs(distances)).clip(0))


def _normalised(table: NDArray[np.float64]) -> Plane:
    return np.ascontiguousarray(table / table.sum(axis=1, keepdims=True), np.float32)
