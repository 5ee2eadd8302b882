"""Brings real frames to the model: one translation for each tile, and one frame where that fails."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from streamsr.plugin import MotionField, Plane, View
from streamsr_bayesian import tiles
from streamsr_bayesian.model import Burst, Camera, Model, Real, Spectrum
from streamsr_bayesian.solvers import Exact, solve

# The first frame predicts the others with so weak a prior that it predicts itself.
PREDICTING_ALPHA = 1e-4
# Aliasing is what the other frames have to offer, so their errors are judged after a blur, in pixels.
BLUR = 1.0
# What that blur leaves of the noise variance of two frames.
BLURRED_NOISE = 0.16
# The blurred error that is trusted in full, in grey levels squared: a floor, a share of the noise
# variance, and a share of the local detail. Trust ends at NO_TRUST times their sum.
TOLERANCE = 1.0
NOISE_TOLERANCE = 0.4
DETAIL_TOLERANCE = 0.05
NO_TRUST = 4.0
# A tile's blurred error beyond this share of its detail counts, times ERROR_AS_NOISE, as noise in that frame.
ALIAS_SHARE = 0.004
ERROR_AS_NOISE = 10.0
# A frame says something of a tile's noise only if this share of the tile matches.
WELL_MATCHED = 0.9


class AlignedTiles:
    """The same tiles of the scene, cut from every view. Arrays are (tile, view, row, column)."""

    def __init__(self, views: Sequence[View], corners: tiles.Corners, model: Model) -> None:
        motion = np.stack([_tile_motion(view.motion, corners) for view in views], axis=1)
        whole = np.rint(motion).astype(np.intp)
        cuts = [(view, corners - whole[:, k]) for k, view in enumerate(views)]
        frames = np.stack([tiles.cut(view.luma, at) for view, at in cuts], axis=1)
        self._match = np.stack([tiles.cut(v.match, at) * tiles.inside(v.luma.shape, at) for v, at in cuts], 1)
        self._match[:, 0] = 1

        self.camera = Camera(model, frames.shape[2:], motion - whole)
        self.means = frames[:, 0].mean(axis=(1, 2))
        self._taper = tiles.taper(self.camera.shifts)
        frames = (frames - self.means[:, None, None, None]) * self._taper
        self._first = Exact(Burst.of(Camera(model, frames.shape[2:], motion[:, :1]), frames[:, :1]))
        predicted = self.camera.observe(self.one_frame(PREDICTING_ALPHA))
        self._predicted = self.camera.frame_pixels(predicted).astype(np.float32)
        self._residual = frames - self._predicted

    def one_frame(self, alpha: float) -> Spectrum:
        """The exact solution for the first frame alone."""
        return solve(self._first, alpha)

    def well_matched(self) -> Burst:
        """Only the frames that match nearly all of a tile, each at full weight."""
        agreed = self._match.mean(axis=(2, 3)) > WELL_MATCHED
        return Burst.of(self.camera, self._predicted + self._match * self._residual, agreed)

    def trusted(self, variance: float) -> Burst:
        """Every frame, weighted by how well it fits, with the first one's prediction where it does not."""
        error = _blurred(_blurred(self._residual * self._match) ** 2)
        detail = _blurred((self._predicted - _blurred(self._predicted)) ** 2)
        tolerance = TOLERANCE + NOISE_TOLERANCE * variance + DETAIL_TOLERANCE * detail
        trust = self._match * ((NO_TRUST - error / tolerance) / (NO_TRUST - 1)).clip(0, 1)
        trust[:, 0] = 1

        area = (trust * self._taper).sum(axis=(2, 3))
        excess = (trust * (error - ALIAS_SHARE * detail)).sum(axis=(2, 3)) / (area + 1)
        weights = variance / (variance + ERROR_AS_NOISE * (excess - BLURRED_NOISE * variance).clip(0))
        weights *= area / self._taper.sum(axis=(2, 3))
        weights[:, 0] = 1
        return Burst.of(self.camera, self._predicted + trust * self._residual, weights)


def _tile_motion(field: MotionField, corners: tiles.Corners) -> Real:
    """The median vector over each tile, as (tile, 2)."""
    offsets = np.linspace(0.25, 0.75, 3) * tiles.SIZE
    probes = corners[:, None] + np.stack(np.meshgrid(offsets, offsets), axis=-1).reshape(-1, 2)
    last = np.array(field.vectors.shape[:0:-1]) - 1
    motion: Real = np.zeros(corners.shape)
    # The field is laid out on the moved frame, so a first look tells where to take the second.
    for _ in range(2):
        x, y = ((probes - motion[:, None]) // field.block).clip(0, last).astype(np.intp).T
        motion = np.median(np.nan_to_num(field.vectors[:, y, x], posinf=0, neginf=0), axis=1).T
    return motion


@cache
def _blur_matrix() -> Plane:
    return gaussian_filter1d(np.eye(tiles.SIZE, dtype=np.float32), BLUR, truncate=3)


def _blurred(values: Real) -> Real:
    return _blur_matrix() @ values @ _blur_matrix()
