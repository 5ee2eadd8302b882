"""A network's learned probes, tried on scattered runs of pixels, tell it what kind of video this is."""

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.channels import ChannelTable, Planes
from streamsr.kernels.padding import scratch
from streamsr.kernels.survey import survey
from streamsr.kernels.vector import LANES
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape

# Added to the size of each probe's response, which is zero on a flat picture.
LEAST_RESPONSE = 0.01
_SHARES = 8  # The most threads that can work on a survey.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Survey:
    def __init__(self, probes: Plane, table: ChannelTable, shape: Shape, runs: int, workers: Workers) -> None:
        """`probes` are outputs × channels × 3 × 3, and `table` makes those channels."""
        self._probes = np.ascontiguousarray(probes.reshape(len(probes), -1).T)
        self._table, self._runs, self._workers = table, survey_runs(shape, runs), workers
        self._limits = np.full((1, max(shape[1] - 1, 1)), np.inf, np.float32)
        self._pixels = max(int(np.minimum(shape[1] - 1 - self._runs[:, 1], LANES).sum()), 1)
        self._shares = np.zeros((_SHARES, len(probes)), np.float32)

    def __call__(self, planes: Planes) -> Plane:
        """The mean size of each probe's response."""
        self._workers.bands(self._band, _SHARES, planes)
        sizes: Plane = self._shares.sum(axis=0) / np.float32(self._pixels)
        return sizes

    def _band(self, planes: Planes, first: int, last: int) -> None:
        work = scratch(sum(self._probes.shape) + 1, LANES)
        survey(planes, self._table, self._runs, self._limits, self._probes, self._shares, work, first, last)


def survey_runs(shape: Shape, count: int) -> NDArray[np.int64]:
    """Where each run begins: on a Fibonacci lattice, which no grid of a codec or a scene lines up with.

    A small picture is covered whole. The outermost pixels lack neighbours, and are left out.
    """
    rows, columns = (max(side - 2, 0) for side in shape)
    if rows * -(-columns // LANES) <= count:
        return 1 + np.indices((rows, -(-columns // LANES)), np.int64).reshape(2, -1).T.copy() * (1, LANES)
    steps = np.arange(count) + 0.5
    runs = np.column_stack([steps / count * rows, steps * _GOLDEN_RATIO % 1 * max(columns - LANES + 1, 1)])
    return 1 + runs.astype(np.int64)


def survey_cues(sizes: Plane) -> Plane:
    """Mostly the probes' ratios to each other, since these do not change with contrast or letterboxing."""
    logarithms = np.log(sizes + LEAST_RESPONSE)
    level = logarithms.sum() / len(logarithms)
    return 3 * (logarithms - level) + 0.3 * (level + 1)
