"""The default method."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from streamsr.extension.components import Reconstruct, Setup
from streamsr.media.arrays import Plane
from streamsr.reconstruct.governor import Governor
from streamsr.reconstruct.lanczos import Lanczos
from streamsr.reconstruct.refined import Refined
from streamsr.reconstruct.robust import GatedRecursion

LEVELS = ("lanczos", "robust", "refined")


@dataclass(frozen=True)
class Auto:
    """For files, refined. Live, the best of refined, robust and lanczos that keeps up."""

    def start(self, setup: Setup) -> Reconstruct:
        return _Ladder(setup)


class _Ladder:
    """`refined` builds on the recursion of `robust`, so a step between them loses no history."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._recursion: GatedRecursion | None = None
        self._refiner, self._lanczos = Refined().refiner(setup), Lanczos().start(setup)
        self._governor = Governor(len(LEVELS), setup.live_rate) if setup.live_rate else None
        if self._governor:  # Compile now, and not at a moment when time is already short.
            self._lanczos(np.zeros(setup.shape, np.float32), 0.0)

    @property
    def running(self) -> str:
        return LEVELS[self._governor.level if self._governor else -1]

    def __call__(self, luma: Plane, time: float) -> Plane:
        position, costs = self._governor.position if self._governor else 2.0, {}
        started = perf_counter()
        if position < 1:
            result = self._lanczos(luma, time)
            costs[0] = perf_counter() - started
            started += costs[0]
        if position > 0:
            self._recursion = self._recursion or GatedRecursion(self._setup)
            estimate = self._recursion(luma, time)
            costs[1] = perf_counter() - started
            if position > 1:
                result = self._refiner(self._recursion, luma, strength=position - 1)
                costs[2] = perf_counter() - started
            else:
                result = estimate if position == 1 else result + np.float32(position) * (estimate - result)
        else:
            self._recursion = None
        if self._governor:
            self._governor.observe(costs)
        return result
