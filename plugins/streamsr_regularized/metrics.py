"""Scores for blur and ringing at edges, which PSNR lumps together (Nasonov 2011, chapter 2)."""

from dataclasses import dataclass

import numpy as np

from streamsr.plugin import Plane
from streamsr_regularized.edges import basic_edge_distance
from streamsr_regularized.ringing import RingingGauge
from streamsr_regularized.similarity import global_ssim


@dataclass(frozen=True)
class BasicEdges:
    """SSIM on isolated edges, which blur lowers, and beside them, which halos lower (Nasonov)."""

    def __call__(self, result: Plane, truth: Plane, scale: int) -> dict[str, float | None]:
        distance = basic_edge_distance(np.asarray(truth, np.float32), scale)
        on_edge = distance < scale / 2
        zones = {"Edge SSIM": on_edge, "Halo SSIM": ~on_edge & (distance <= 2.5 * scale)}
        return {
            title: global_ssim(result[zone], truth[zone]) if zone.any() else None
            for title, zone in zones.items()
        }


@dataclass(frozen=True)
class Ringing:
    """Oscillation beside isolated edges: lower is cleaner, but true texture counts too (Nasonov)."""

    def __call__(self, result: Plane, truth: Plane, scale: int) -> dict[str, float | None]:
        # The ground truth only says where the edges are, so that every method is measured in the same places.
        gauge = RingingGauge(np.asarray(truth, np.float32), scale)
        ratio = gauge.ratio(np.asarray(result, np.float32))
        return {"Ringing ratio": ratio, "Ringing level": None if ratio is None else gauge.level(ratio)}
