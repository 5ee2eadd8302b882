"""Divides one side of a frame among overlapping tiles."""

from dataclasses import dataclass
from itertools import pairwise
from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

# The input pixels that neighbours share: time, against seams. The outer quarters, where a model lacks
# context, are dropped, and the middle half is a cross-fade.
OVERLAP = 32
_LEAST_SIDE = 16  # A model may fail on less, for instance where it pads by reflection.


@dataclass(frozen=True)
class Span:
    """The extent of a tile along one axis, in input pixels."""

    start: int
    stop: int
    padded: int  # The length that the model gets.
    seams: tuple[float, float]  # The middles of the cross-fades with the tiles before and after it.
    fade: float  # Their length.

    @property
    def pixels(self) -> slice:
        return slice(self.start, self.stop)

    def weights(self, places: NDArray[np.float64]) -> NDArray[np.float64]:
        """The tile's share of the result. Those of all tiles add up to 1."""
        entering, leaving = (((places - seam) / self.fade + 0.5).clip(0, 1) for seam in self.seams)
        return entering - leaving


def spans(length: int, longest: int, multiple: int, fixed: int | None) -> list[Span]:
    """As few tiles as possible, and no longer than they need to be, unless the model's size is `fixed`.

    They start on multiples, so that a model with strides sees each pixel in the same phase in every tile.
    """
    overlap = min(OVERLAP, fixed // 2) if fixed else OVERLAP
    most_stride = (fixed or longest) - overlap
    # An even stride suits the strides within a model of a fixed size, of which we know nothing.
    grid = (4 if most_stride >= 4 else 1) if fixed else multiple
    most_stride -= most_stride % grid
    count = 1 if length <= (fixed or longest) else ceil((length - overlap) / most_stride)
    stride = _round_up(ceil((length - overlap) / count), grid) if count > 1 else length
    starts = list(range(0, max(length - overlap, 1), stride))
    seams = pairwise([-inf, *(start + overlap / 2 for start in starts[1:]), inf])
    side = fixed or _round_up(max(min(stride + overlap, length), _LEAST_SIDE), multiple)
    tiles = []
    for start, around in zip(starts, seams, strict=True):
        stop = min(start + side, length)
        padded = fixed or _round_up(max(stop - start, _LEAST_SIDE), multiple)
        tiles.append(Span(start, stop, padded, around, fade=max(overlap / 2, 1)))
    return tiles


def _round_up(length: int, multiple: int) -> int:
    return ceil(length / multiple) * multiple
