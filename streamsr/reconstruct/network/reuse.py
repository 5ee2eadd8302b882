"""Keeps a network's corrections from frame to frame, and says which tiles need new ones."""

from math import inf

import numpy as np

from streamsr.kernels.channels import Planes
from streamsr.kernels.corrections import add_corrections, measure_changes, visible_change
from streamsr.kernels.padding import padded
from streamsr.kernels.strips import TILE, Strips, plan_strips, whole_picture
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape

# Variances are in grey levels squared.

# The first frames are computed whole, since the estimate and the network's cues are still settling.
SETTLING_FRAMES = 8
# A tile that has changed by less than this stands still, and keeps its correction for good. Computing it
# again would only round the integers another way.
STILL = 0.02
# Each row of tiles has a turn in this many frames, at which any change counts: time, against staleness.
TURNS = 24
# The tolerance grows by this share of itself for each grey level of the noise's deviation.
NOISE_TOLERANCE = 0.8
# The share of a small change that is taken for noise, which the network would have removed. It rises from
# the first to the second, and is halfway at this variance of the noise.
DAMPINGS, HALFWAY_NOISE = (0.2, 0.7), 0.3
# A change of brightness needs no new correction. The part of it that damping holds back counts this many
# times, since an edge between tiles would show it.
SHIFT_WEIGHT = 4.0


class Corrections:
    """A correction for each of `count` planes, which are `scale` times as large as `shape`."""

    def __init__(self, shape: Shape, scale: int, count: int, tolerance: float, workers: Workers) -> None:
        """`tolerance` is how much a tile of clean video may change and keep its correction."""
        self._scale, self._tolerance, self._workers = scale, tolerance, workers
        rows, columns = scale * shape[0], scale * shape[1]
        self.planes = tuple(padded((rows, columns)) for _ in range(count))
        self._references = tuple(padded(((shape[0] + 1) // 2, columns)) for _ in range(count))
        self._computed = np.ones([-(-side // TILE) for side in shape], np.uint8)
        self._dampings = np.zeros(self._computed.shape, np.float32)
        self._windows, self._strips = (np.empty((self._computed.size, n), np.int64) for n in (4, 3))
        self._whole, self._results = (
            whole_picture(shape),
            tuple(padded((rows, columns)) for _ in range(count)),
        )
        self._frames, self._whole_frames, self._damping = 0, 0, 0.0

    def outdated(self, bases: Planes, noise: float, number: int) -> Strips:
        """The strips to write to `planes` in frame `number` of the video, whose noise has this variance."""
        self._frames += 1
        self._damping = DAMPINGS[0] + (DAMPINGS[1] - DAMPINGS[0]) * noise / (noise + HALFWAY_NOISE)
        changes = np.zeros(self._computed.shape, np.float32)
        self._workers.bands(self._measure, len(changes), bases, changes)
        limit = max(self._tolerance * (1 + NOISE_TOLERANCE * noise**0.5), STILL)
        np.greater(changes, limit if self._frames > SETTLING_FRAMES else -inf, out=self._computed)
        # By the frame's number, so that a resumed run falls into step. 7 keeps neighbours apart in time.
        turn = slice(7 * number % TURNS, None, TURNS)
        self._computed[turn] |= changes[turn] > STILL
        count = plan_strips(self._computed, self._windows, self._strips)
        strips, was_spent = self._strips[:count], self._whole_frames > 1
        self._whole_frames = self._whole_frames + 1 if self._computed.all() else 0
        if was_spent:
            strips, self._computed[:] = self._whole, 1
        self._dampings[self._computed.view(bool)] = 0
        return strips

    def visible_change(self, base: Plane) -> float:
        """How far the first plane's correction contradicts the camera, as a variance."""
        return visible_change(base, self.planes[0], self._dampings, self._scale)

    def add(self, bases: Planes, strength: float, *, in_place: bool = False) -> Planes:
        """The corrected planes. Call it once in each frame, when the outdated strips are written."""
        # While everything moves, no correction will serve again. Spending their planes saves memory traffic.
        results = bases if in_place else self.planes if self._whole_frames > 1 else self._results
        self._workers.bands(self._add, len(bases[0]), bases, strength, results)
        self._dampings[self._computed.view(bool)] = self._damping
        return results

    def _measure(self, bases: Planes, changes: Plane, first: int, last: int) -> None:
        weight = SHIFT_WEIGHT * self._damping**2
        for base, reference in zip(bases, self._references, strict=True):
            measure_changes(base, reference, self._scale, weight, changes, first, last)

    def _add(self, bases: Planes, strength: float, results: Planes, first: int, last: int) -> None:
        for base, kept, reference, result in zip(bases, self.planes, self._references, results, strict=True):
            shares = strength, self._damping
            add_corrections(base, kept, reference, self._dampings, self._scale, shares, result, first, last)
