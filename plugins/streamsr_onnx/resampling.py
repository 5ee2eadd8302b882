"""Lanczos resampling at any ratio and siting, which adds a tile to a plane."""

from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Plane, Workers, kernel

_LOBES = 3


class Taps(NamedTuple):
    """The filter along one axis. Row n makes the target's sample `offset` + n."""

    offset: int
    sources: NDArray[np.uint32]
    weights: Plane

    def part(self, rows: slice) -> "Taps":
        """For a target that holds only these samples."""
        return Taps(0, self.sources[rows], self.weights[rows])


def lanczos_taps(places: NDArray[np.float64], step: float, length: int, gains: NDArray[np.float64]) -> Taps:
    """The target's samples lie at `places`, `step` apart, among `length` samples of the source.

    Each is multiplied by its gain, and those at the ends with a gain of 0 are left out.
    """
    wanted = np.flatnonzero(gains)
    first, last = (int(wanted[0]), int(wanted[-1]) + 1) if len(wanted) else (0, 0)
    places, widening = places[first:last, None], max(step, 1)
    is_copy = step == 1 and np.allclose(places, np.rint(places), rtol=0)
    reach = ceil(_LOBES * widening)
    sources = np.rint(places) if is_copy else np.floor(places) + np.arange(1 - reach, reach + 1)
    distances = (sources - places) / widening
    weights = np.sinc(distances) * np.sinc(distances / _LOBES) * (abs(distances) < _LOBES)
    weights *= gains[first:last, None] / weights.sum(axis=1, keepdims=True)
    return Taps(first, sources.clip(0, length - 1).astype(np.uint32), weights.astype(np.float32))


def add_resampled(source: Plane, down: Taps, across: Taps, target: Plane, workers: Workers) -> None:
    workers.bands(_add_rows, len(down.weights), source, down, across, target)


@kernel
def _add_rows(source: Plane, down: Taps, across: Taps, target: Plane, first: int, last: int) -> None:
    row = np.empty(source.shape[1], np.float32)
    for y in range(first, last):
        row[:] = 0
        for tap in range(down.weights.shape[1]):
            given, weight = source[down.sources[y, tap]], down.weights[y, tap]
            for x in range(len(row)):
                row[x] += weight * given[x]
        result = target[down.offset + y, across.offset :]
        for x in range(len(across.weights)):
            total = np.float32(0)
            for tap in range(across.weights.shape[1]):
                total += across.weights[x, tap] * row[across.sources[x, tap]]
            result[x] += total
