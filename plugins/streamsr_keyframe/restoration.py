"""One frame from its references: align, fuse, gate and back-project."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

import numpy as np

from streamsr.plugin import Plane, Setup, enlarge, noise_level
from streamsr_keyframe.dictionary import by_clusters, by_flow, by_grids
from streamsr_keyframe.downscaling import Kernel, downscale
from streamsr_keyframe.fusion import by_blocks, by_outcome, by_windows, equally, fuse
from streamsr_keyframe.gradients import local_mean, trust
from streamsr_keyframe.matching import Entry, best_matches
from streamsr_keyframe.overlapped import overlapped_blocks
from streamsr_keyframe.reference import Layers, Reference

# The radii of gradient matching that §4.8 settles on for each rule.
RADII = {"ad": range(5, 6), "ae": range(1, 10), "pd": range(1, 9), "pdo": range(1, 8)}
# The share of the estimated noise variance that is believed: fine texture inflates the estimate.
GUESSED_NOISE = 0.3


@dataclass(frozen=True)
class Settings:
    align: Literal["flow", "grids", "clusters"]
    fusion: Literal["ad", "ae", "pd", "pdo"]
    gate: bool
    back_project: bool
    denoise: bool
    cells: tuple[int, ...]


@dataclass(frozen=True)
class Origin:
    """How the small frames came from the scene."""

    kernel: Kernel
    noise: float | None = None  # The variance of noise and compression, once a key frame has shown it.


def restore(
    luma: Plane, references: Sequence[Reference], origin: Origin, settings: Settings, setup: Setup
) -> Plane:
    enlarged = enlarge(luma, setup.scale)
    if not references:
        return enlarged
    low, detail = _borrow(luma, enlarged, references, origin.kernel, settings, setup)
    gate = trust(enlarged, low) if settings.gate else np.ones_like(low)
    result = enlarged + gate * detail
    if settings.denoise and origin.noise is not None:
        difference = low - enlarged
        result += difference * _noise_share(difference, origin.noise, 9) ** 2
    if settings.back_project:
        residual = luma - downscale(result, setup.scale, origin.kernel)
        if origin.noise is None:
            # Neither kernel nor noise is proven, so act only where a reference bears the frame out.
            noise = GUESSED_NOISE * noise_level(luma) ** 2
            residual *= downscale(gate, setup.scale, "area")
        else:
            noise = origin.noise
        result += enlarge(residual * (1 - _noise_share(residual, noise, 5)), setup.scale)
    return result


def _noise_share(difference: Plane, noise: float, window: int) -> Plane:
    """How much of the difference around each pixel a noise of this variance explains, from 0 to 1."""
    return np.minimum(noise / (local_mean(difference * difference, window) + 1e-6), 1)


def _borrow(
    luma: Plane,
    enlarged: Plane,
    references: Sequence[Reference],
    kernel: Kernel,
    settings: Settings,
    setup: Setup,
) -> Layers:
    rule, radii = settings.fusion, RADII[settings.fusion]
    is_large = min(enlarged.shape) >= 540
    pictures: Iterable[Layers]
    if settings.align == "flow":
        candidates = by_flow(luma, references, kernel, setup.workers)
        if rule in ("ad", "ae"):
            pictures = _chosen(best_matches(enlarged, candidates, radii), rule)
        else:
            pictures = chain.from_iterable(candidates)
        weigh = by_windows(enlarged)
    elif settings.align == "grids":
        cells = sorted(settings.cells or ((128, 256, 512) if is_large else (64, 128, 256)))
        cells = [cells[len(cells) // 2]] if rule == "ad" else cells
        pictures = _chosen(by_grids(enlarged, references, kernel, cells, radii), rule)
        weigh = by_blocks(enlarged, 8 if rule == "pdo" and not is_large else 16)
    else:
        pictures = _chosen(by_clusters(enlarged, references, kernel, radii if rule == "ad" else None), rule)
        weigh = by_outcome(enlarged, by_blocks(enlarged, 16 if is_large else 4), setup.scale, kernel)
    if rule == "pdo":
        pictures = chain(pictures, *(overlapped_blocks(enlarged, each.layers(kernel)) for each in references))
    return fuse(pictures, equally if rule in ("ad", "ae") else weigh, enlarged.shape)


def _chosen(entries: Iterable[Entry], rule: str) -> Iterator[Layers]:
    return (entry.layers for entry in entries if entry.from_all or rule != "ad")
