"""The default method."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil, floor
from time import perf_counter
from typing import get_args

import numpy as np

from streamsr.extension.components import Field, Reconstruct, Setup
from streamsr.kernels.resample import mix_rows
from streamsr.media.arrays import Plane
from streamsr.reconstruct.governor import Governor
from streamsr.reconstruct.lanczos import Lanczos
from streamsr.reconstruct.refined import Refined, Size
from streamsr.reconstruct.robust import GatedRecursion

LEVELS = ("lanczos", "robust", "refined:size=tiny", "refined", "refined:size=large")
_SIZES: tuple[Size, ...] = get_args(Size)
_LANCZOS, _ROBUST, _FIRST_NETWORK = range(3)


@dataclass(frozen=True)
class Auto:
    """For files, refined. Live, the best of refined, its tiny size, robust and lanczos that keeps up."""

    size: Size = "small"  # The largest network that may run. Users choose it with `quality`.

    def start(self, setup: Setup) -> Reconstruct:
        return Ladder(setup, self.size)


class Ladder:
    """The networks build on the recursion of `robust`, so a step between them loses no history."""

    def __init__(self, setup: Setup, size: Size) -> None:
        self._setup, self._top = setup, _FIRST_NETWORK + _SIZES.index(size)
        self._recursion: GatedRecursion | None = None
        self._lanczos = Lanczos().start(setup)
        self._governor = Governor(self._top + 1, setup.live_rate) if setup.live_rate else None
        self._own_seconds = self._other_seconds = 0.0
        levels = range(_FIRST_NETWORK if self._governor else self._top, self._top + 1)
        self._refiners = {level: Refined(_SIZES[level - _FIRST_NETWORK]).refiner(setup) for level in levels}
        if self._governor:  # Compile now, and not at a moment when time is already short.
            blank = self._lanczos(np.zeros(setup.shape, np.float32), 0.0)
            mix_rows(blank, blank, 0.0, 0, 0)

    @property
    def running(self) -> str:
        return LEVELS[self._governor.level if self._governor else self._top]

    @contextmanager
    def whole_frame(self) -> Iterator[None]:
        """Count all the work on a frame against its time: sharpening, chroma and conversions too."""
        started = perf_counter()
        yield
        self._other_seconds = max(perf_counter() - started - self._own_seconds, 0.0)

    def __call__(self, luma: Plane, time: float) -> Plane:
        return self.reconstruct_field(luma, time, None)

    def reconstruct_field(self, luma: Plane, time: float, field: Field | None) -> Plane:
        """Between two levels, both run and their results are mixed."""
        began, position = perf_counter(), self._governor.position if self._governor else self._top
        lower, upper, results, costs = floor(position), ceil(position), {}, {}
        if lower == _LANCZOS:
            started = perf_counter()
            results[_LANCZOS] = self._lanczos(luma, time)
            costs[_LANCZOS] = perf_counter() - started
        if upper == _LANCZOS:
            self._recursion = None
        else:
            started = perf_counter()
            recursion = self._recursion = self._recursion or GatedRecursion(self._setup)
            results[_ROBUST] = recursion.reconstruct_field(luma, time, field)
            costs[_ROBUST] = perf_counter() - started
            for level in range(max(lower, _FIRST_NETWORK), upper + 1):
                started = perf_counter()
                results[level] = self._refiners[level](recursion, luma)
                costs[level] = costs[_ROBUST] + perf_counter() - started
        if self._governor:
            self._governor.observe({level: cost + self._other_seconds for level, cost in costs.items()})
        result = results[upper]
        if lower != upper:  # The recursion's estimate must stay as it is, so the mix goes into the other.
            mixed, other = (upper, lower) if lower == _ROBUST else (lower, upper)
            result, share = results[mixed], abs(position - other)
            self._setup.workers.bands(mix_rows, len(result), results[other], result, share)
        self._own_seconds = perf_counter() - began
        return result
