"""Lanczos interpolation: the baseline, and how chroma is enlarged."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.extension.components import Reconstruct, Setup
from streamsr.kernels.padding import scratch
from streamsr.kernels.resample import ENLARGE_WORK_ROWS, enlarge_rows
from streamsr.kernels.rows import REACH
from streamsr.limits import check_scale
from streamsr.media.arrays import Plane


@dataclass(frozen=True)
class Lanczos:
    """Plain interpolation, which recovers nothing: the baseline."""

    def start(self, setup: Setup) -> Reconstruct:
        result = np.empty(setup.output_shape, np.float32)
        taps = lanczos_taps(setup.scale)

        def reconstruct(luma: Plane, time: float) -> Plane:
            setup.workers.bands(enlarge_band, len(luma), luma, result, taps, taps, 255.0)
            return result

        return reconstruct


def enlarge(plane: Plane, scale: int) -> Plane:
    """Lanczos-3 interpolation by 2, 3 or 4, on the centre-aligned grid."""
    check_scale(scale)
    plane = np.ascontiguousarray(plane, np.float32)
    result = np.empty((plane.shape[0] * scale, plane.shape[1] * scale), np.float32)
    enlarge_band(plane, result, lanczos_taps(scale), lanczos_taps(scale), 255.0, 0, len(plane))
    return result


def enlarge_band(
    source: NDArray[Any], target: NDArray[Any], down: Plane, across: Plane, peak: float, first: int, last: int
) -> None:
    work = scratch(ENLARGE_WORK_ROWS, source.shape[1] * len(across))
    enlarge_rows(source, target, down, across, peak, work, first, last)


def phase_distances(scale: int, site: float = 0.5) -> NDArray[np.float64]:
    """From each output phase to its seven input samples. A sample lies `site` of the way across its cell."""
    return ((np.arange(scale) + site) / scale - site)[:, None] - np.arange(-REACH, REACH + 1)


def lanczos_weights(distances: NDArray[np.float64], lobes: float = 3) -> Plane:
    weights = np.sinc(distances) * np.sinc(distances / lobes) * (abs(distances) < lobes)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@cache
def lanczos_taps(scale: int, site: float = 0.5) -> Plane:
    return lanczos_weights(phase_distances(scale, site))
