"""Keeps a network's corrections from frame to frame, and says which tiles need new ones."""

from math import inf

import numpy as np

from streamsr.kernels.channels import Planes
from streamsr.kernels.corrections import Correction, hold_back, keep_tiles, measure_changes, visible_change
from streamsr.kernels.padding import padded
from streamsr.kernels.strips import TILE, Strips, plan_strips, whole_picture
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape
from streamsr.reconstruct.resampling import Axes, resample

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
# It also grows as the correction is scaled down, as far as to this strength.
LEAST_STRENGTH = 0.5
# The share of a small change that is taken for noise, which the network would have removed. It rises from
# the first to the second, and is halfway at this variance of the noise.
DAMPINGS, HALFWAY_NOISE = (0.2, 0.7), 0.3
# A change of brightness needs no new correction. The part of it that damping holds back counts this many
# times, since an edge between tiles would show it.
SHIFT_WEIGHT = 4.0


class Corrections:
    """A correction for each of several planes. It is `scale` times as large as `shape`."""

    def __init__(
        self, shape: Shape, scale: int, measured: Planes, tolerance: float, workers: Workers
    ) -> None:
        """`measured` are the references, with a row for every two input rows.

        `tolerance` is how much a tile of clean video may change and keep its correction.
        """
        self._measured, self.tolerance, self._workers = measured, tolerance, workers
        self._shape, self._scale = shape, scale
        self.planes = tuple(padded((scale * shape[0], scale * shape[1])) for _ in measured)
        self._computed = np.ones([-(-side // TILE) for side in shape], np.uint8)
        self._windows, self._strips = (np.empty((self._computed.size, n), np.int64) for n in (4, 3))
        self._frames, self._damping, self._strength = 0, 0.0, 1.0
        self.leeway = 1.0  # The share of the tolerance and of the damping that the picture allows.

    def outdated(self, bases: Planes, noise: float, number: int) -> Strips:
        """The strips to write to `planes` in frame `number` of the video, whose noise has this variance."""
        self._frames += 1
        noisiness = noise / (noise + HALFWAY_NOISE)
        self._damping = self.leeway * (DAMPINGS[0] + (DAMPINGS[1] - DAMPINGS[0]) * noisiness)
        changes = np.zeros(self._computed.shape, np.float32)
        self._workers.bands(self._measure, len(changes), bases, changes)
        # A correction that is scaled down is that much less wrong when it is out of date.
        tolerance = self.leeway * self.tolerance / max(self._strength, LEAST_STRENGTH) ** 2
        limit = max(tolerance * (1 + NOISE_TOLERANCE * noise**0.5), STILL)
        # By the frame's number, so that a resumed run falls into step. 7 keeps neighbours apart in time.
        turn = changes[7 * number % TURNS :: TURNS]
        turn[turn > STILL] = inf
        urgencies = changes / limit if self._frames > SETTLING_FRAMES else changes + inf
        return self._strips[: plan_strips(urgencies, self._computed, self._windows, self._strips)]

    def _measure(self, bases: Planes, changes: Plane, first: int, last: int) -> None:
        weight, scale = SHIFT_WEIGHT * self._damping**2, len(bases[0]) // self._shape[0]
        for base, reference in zip(bases, self._measured, strict=True):
            measure_changes(base, reference, scale, weight, changes, first, last)


class LumaCorrections(Corrections):
    """The base is the recursion's estimate, which is as large as the correction."""

    def __init__(self, shape: Shape, scale: int, tolerance: float, workers: Workers) -> None:
        reference = padded(((shape[0] + 1) // 2, scale * shape[1]))
        super().__init__(shape, scale, (reference,), tolerance, workers)
        self._dampings = np.zeros(self._computed.shape, np.float32)
        self._whole, self._whole_frames = whole_picture(shape), 0

    def outdated(self, bases: Planes, noise: float, number: int) -> Strips:
        strips, was_spent = super().outdated(bases, noise, number), self._whole_frames > 1
        self._whole_frames = self._whole_frames + 1 if self._computed.all() else 0
        if was_spent:
            strips, self._computed[:] = self._whole, 1
        self._dampings[self._computed.view(bool)] = 0
        return strips

    def visible_change(self, base: Plane) -> float:
        """How far the correction contradicts the camera, as a variance."""
        return visible_change(base, self.planes[0], self._dampings, self._scale)

    def at_strength(self, base: Plane, strength: float) -> Correction:
        """The correction to add. Call it once in each frame, when the outdated strips are written."""
        self._strength, stored = strength, (*self.planes, *self._measured, self._computed)
        # While everything moves, no correction will serve again. Leaving them as they are saves a pass.
        damping = self._damping if self._whole_frames <= 1 else 0.0
        self._workers.bands(keep_tiles, len(self._computed), base, *stored, self._scale, damping)
        self._dampings[self._computed.view(bool)] = damping
        return self.planes[0], self._dampings, self._scale, strength


class ColourCorrections(Corrections):
    """The bases are U and V before they are doubled, so that no plane of the doubled size is read twice."""

    def __init__(self, shape: Shape, tolerance: float, workers: Workers) -> None:
        self._references, self._damped = tuple(padded(shape) for _ in "UV"), padded(shape)
        super().__init__(shape, 2, tuple(plane[::2] for plane in self._references), tolerance, workers)

    def add(self, bases: Planes, strength: float, doubling: Axes, results: Planes) -> None:
        """Double and correct the planes. Call it once in each frame, when the outdated strips are written."""
        share, self._strength = strength * self._damping, strength
        for base, reference, kept, result in zip(bases, self._references, self.planes, results, strict=True):
            hold_back(base, reference, self._computed, share, self._damped)
            resample(self._damped, result, doubling, self._workers, plus=(kept, strength))
