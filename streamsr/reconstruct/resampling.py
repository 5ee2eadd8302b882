"""Resampling by separable filters of seven taps, above all by Lanczos'."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.padding import scratch
from streamsr.kernels.resample import RESAMPLE_WORK_ROWS, downscale_rows, resample_rows
from streamsr.kernels.rows import REACH
from streamsr.kernels.workers import Workers
from streamsr.limits import check_scale
from streamsr.media.arrays import Plane

CENTRE = 0.5  # A site says how far across its cell a sample lies.


class Axis(NamedTuple):
    """The filter along one axis: for every `step` samples it makes one of each phase."""

    taps: Plane  # Seven for each phase.
    step: int = 1


Axes = tuple[Axis, Axis]  # Down, and across.


def enlarge(plane: Plane, scale: int) -> Plane:
    """Lanczos-3 interpolation by 2, 3 or 4, on the centre-aligned grid."""
    check_scale(scale)
    plane = np.ascontiguousarray(plane, np.float32)
    result = np.empty((plane.shape[0] * scale, plane.shape[1] * scale), np.float32)
    return resample(plane, result, lanczos_axes(scale))


def resample(
    source: Plane,
    target: Plane,
    axes: Axes,
    workers: Workers | None = None,
    *,
    plus: tuple[Plane, float] | None = None,
) -> Plane:
    """`plus` is a padded plane and the share of it to add. The target may be of uint8."""
    (down, across), steps = axes, (axes[0].step, axes[1].step)

    def band(first: int, last: int) -> None:
        work = scratch(RESAMPLE_WORK_ROWS, source.shape[1] * len(across.taps))
        addend, share = plus or (work, 0.0)
        resample_rows(source, target, down.taps, across.taps, steps, addend, share, work, first, last)

    groups = -(-len(target) // len(down.taps))
    if workers is None:
        band(0, groups)
    else:
        workers.bands(band, groups)
    return target


def downscale(source: Plane, target: Plane, workers: Workers) -> Plane:
    """By the mean over each square, as the camera model does."""

    def band(first: int, last: int) -> None:
        downscale_rows(source, target, scratch(len(source) // len(target), source.shape[1]), first, last)

    workers.bands(band, len(target))
    return target


def lanczos_axes(scale: int, sites: tuple[float, float] = (CENTRE, CENTRE)) -> Axes:
    """Enlarges a plane whose samples lie at `sites`, before and after."""
    down, across = (lanczos_axis(scale, source_site=site, target_site=site) for site in sites)
    return down, across


@cache
def lanczos_axis(
    phases: int, step: int = 1, source_site: float = CENTRE, target_site: float = CENTRE
) -> Axis:
    """Resamples by `phases / step`. With a step of 2, fewer lobes fit within the seven taps."""
    widening = max(step / phases, 1)
    distances = phase_distances(phases, step, source_site, target_site) / widening
    lobes = 3 if step == 1 else min(2, REACH / widening)
    weights = np.sinc(distances) * np.sinc(distances / lobes) * (abs(distances) < lobes)
    return Axis((weights / weights.sum(axis=1, keepdims=True)).astype(np.float32), step)


def phase_distances(
    phases: int, step: int = 1, source_site: float = CENTRE, target_site: float = CENTRE
) -> NDArray[np.float64]:
    """From each output phase to its seven input samples."""
    places = (np.arange(phases) + target_site) * step / phases - source_site
    return places[:, None] - np.arange(-REACH, REACH + 1)
