"""The stabilisers Ψ of Nasonov 2011, §1.3.1, and their weights λ."""

from collections.abc import Sequence
from itertools import product
from typing import Literal

import numpy as np

from streamsr.plugin import Plane, Workers
from streamsr_regularized.kernels.descent import add_differences

PriorName = Literal["mixed", "btv", "tv", "laplacian"]
Norm = Literal["l2", "l1"]

_BTV_DECAY = 0.8
_AXIAL = [(-1, 0, 1.0), (0, -1, 1.0), (0, 1, 1.0), (1, 0, 1.0)]
# Tables 3.1 and 3.2: λ at scales 2, 3 and 4, for clean pictures and then for noise of _TABLE_NOISE levels.
_TABLE_NOISE = 10.0
_TABLE = {
    ("laplacian", "l2"): ((0.0158, 0.0716, 0.0170), (0.484, 1.92, 2.15)),
    ("laplacian", "l1"): ((0.00328, 0.0122, 0.00624), (0.0156, 0.0365, 0.0291)),
    ("tv", "l2"): ((0.588, 0.607, 0.359), (6.76, 10.2, 14.6)),
    ("tv", "l1"): ((0.0494, 0.212, 0.267), (0.663, 0.740, 1.49)),
    ("btv1", "l2"): ((0.284, 0.371, 0.236), (3.88, 5.25, 6.79)),
    ("btv1", "l1"): ((0.0472, 0.107, 0.132), (0.359, 0.506, 0.794)),
    ("btv2", "l2"): ((0.112, 0.0834, 0.0693), (1.33, 1.40, 1.80)),
    ("btv2", "l1"): ((0.0112, 0.0364, 0.0302), (0.0963, 0.127, 0.180)),
    ("btv3", "l2"): ((0.0449, 0.0497, 0.0370), (0.786, 0.683, 0.844)),
    ("btv3", "l1"): ((0.0106, 0.0221, 0.0186), (0.0526, 0.0581, 0.0802)),
}
# The mixed prior's λ on clean video, and what noise of one grey level adds to it, at scale 2.
_MIXED_CLEAN, _MIXED_NOISY = 0.06, 0.13
# Its Laplacian's weight, as a share of all the neighbours' together.
# More rounds off staircases and blocks, and softens edges.
_LAPLACIAN_SHARE = 0.009
# λ grows with this power of the noise: between the 1 that suits edges and the 2 that suits flat areas.
_NOISE_POWER = 1.5


def default_weight(name: PriorName, radius: int, norm: Norm, scale: int, noise: float) -> float:
    """λ for noise of this standard deviation. The thesis' own priors pass through both of its tables."""
    if name == "mixed":
        weight = (_MIXED_CLEAN + _MIXED_NOISY * noise**_NOISE_POWER) * scale / 2
        # A wider prior or another norm needs a λ in the proportion that the tables give.
        return weight * _TABLE[f"btv{radius}", norm][1][scale - 2] / _TABLE["btv1", "l2"][1][scale - 2]
    clean, noisy = (row[scale - 2] for row in _TABLE[f"btv{radius}" if name == "btv" else name, norm])
    return clean + (noisy - clean) * (noise / _TABLE_NOISE) ** _NOISE_POWER


class Prior:
    """λ·Ψ. Differences under `knee` grey levels are charged by their square, as in Huber's loss."""

    def __init__(self, name: PriorName, radius: int, weight: float, knee: float, workers: Workers) -> None:
        self._knee, self._workers = knee, workers
        shifts = [shift for shift in product(range(-radius, radius + 1), repeat=2) if any(shift)]
        bilateral = [(a, b, _BTV_DECAY ** (abs(a) + abs(b))) for a, b in shifts]
        neighbours = {"mixed": bilateral, "btv": bilateral, "tv": _AXIAL, "laplacian": []}[name]
        total = sum(share for _, _, share in neighbours)
        bending = {"mixed": _LAPLACIAN_SHARE * total, "laplacian": 1}.get(name, 0) * weight
        # Each pair of pixels counts from both ends.
        self._variation = _table(neighbours, 2 * weight / knee)
        self._laplacian, self._bending = _table(_AXIAL, 1), _table(_AXIAL if bending else [], 2 * bending)
        # No eigenvalue of the Hessian is larger.
        self.curvature = 4 * weight / knee * total + 128 * bending

    def add_gradient(self, picture: Plane, gradient: Plane) -> None:
        bands, rows = self._workers.bands, len(picture)
        bands(add_differences, rows, picture, self._variation, self._knee, gradient)
        if len(self._bending):
            laplacian = np.zeros_like(picture)
            bands(add_differences, rows, picture, self._laplacian, np.inf, laplacian)
            bands(add_differences, rows, laplacian, self._bending, np.inf, gradient)


def _table(neighbours: Sequence[tuple[int, int, float]], factor: float) -> Plane:
    return np.array([(a, b, factor * share) for a, b, share in neighbours], np.float32).reshape(-1, 3)
