"""Gradient matching: each pixel takes the mosaic that fits best around it (Ferreira 2015, (3.3)-(3.5))."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from streamsr.plugin import Plane
from streamsr_keyframe.gradients import gradient_energy
from streamsr_keyframe.mosaics import OUTSIDE
from streamsr_keyframe.reference import Layers

# Above any real difference of gradients, yet finite, so that it can be summed.
OUTSIDE_COST = 1e4


class Entry(NamedTuple):
    """One picture of the dictionary."""

    layers: Layers
    radius: int
    from_all: bool  # Chosen among the mosaics of every reference.


class _Winner(NamedTuple):
    cost: Plane
    layers: Layers


def best_matches(
    enlarged: Plane, references: Sequence[Iterable[Layers]], radii: Sequence[int], *, discs: bool = False
) -> Iterator[Entry]:
    """For each radius, the best of each reference's mosaics, then the best of all of them.

    Mosaics are taken one at a time, so their number costs no memory.
    """
    overall: dict[int, _Winner] = {}
    for mosaics in references:
        winners: dict[int, _Winner] = {}
        for mosaic in mosaics:
            error = np.sqrt(gradient_energy(enlarged - mosaic.low))
            error[mosaic.low < OUTSIDE / 10] = OUTSIDE_COST
            for radius in radii:
                _challenge(winners, radius, _Winner(_window_sum(error, radius, discs), mosaic))
        for radius, winner in winners.items():
            _challenge(overall, radius, winner)
            if len(references) > 1:
                yield Entry(winner.layers, radius, from_all=False)
    for radius, winner in overall.items():
        yield Entry(winner.layers, radius, from_all=True)


def _challenge(winners: dict[int, _Winner], radius: int, challenger: _Winner) -> None:
    cost, (low, detail) = challenger
    if radius not in winners:
        winners[radius] = _Winner(cost.copy(), Layers(low.copy(), detail.copy()))
        return
    holder = winners[radius]
    better = (cost < holder.cost).view(np.uint8)
    for source, target in zip((cost, low, detail), (holder.cost, *holder.layers), strict=True):
        cv2.copyTo(source, better, target)


def _window_sum(error: Plane, radius: int, disc: bool) -> Plane:
    side = 2 * radius + 1
    if not disc:
        return np.asarray(cv2.boxFilter(error, -1, (side, side), normalize=False), np.float32)
    inside = np.hypot(*(np.indices((side, side)) - radius)) <= radius
    return np.asarray(cv2.filter2D(error, -1, inside.astype(np.float32)), np.float32)
