"""Overlapped block motion compensation, which PDO adds to the dictionary (Ferreira 2015, §2.4.7)."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Plane
from streamsr_keyframe.reference import Layers

BLOCKS = (4, 8, 16)
# In output pixels, each way.
SEARCH = 16


def overlapped_blocks(enlarged: Plane, layers: Layers) -> Iterator[Layers]:
    """The reference moved onto the frame, once for each block size."""
    for block, steps in zip(BLOCKS, _search(enlarged, layers.low), strict=True):
        yield _compensate(layers, steps, block)


def _search(enlarged: Plane, low: Plane) -> list[NDArray[np.intp]]:
    """For each block size, the step (down, across) of each block that leaves the least squared error."""
    fill = [(0, -side % BLOCKS[-1]) for side in enlarged.shape]
    frame = np.pad(enlarged, fill, mode="edge")
    source = np.pad(low, [(SEARCH, SEARCH + after) for _, after in fill], mode="edge")
    rows, columns = frame.shape
    least = [np.full((rows // block, columns // block), np.inf, np.float32) for block in BLOCKS]
    chosen = [np.zeros(errors.shape, np.intp) for errors in least]
    # Short steps first, so that they win ties.
    steps = np.array(
        sorted(product(range(-SEARCH, SEARCH + 1), repeat=2), key=lambda step: math.hypot(*step))
    )
    for number, (top, left) in enumerate(steps + SEARCH):
        error = _halve(cv2.absdiff(frame, source[top : top + rows, left : left + columns]) ** 2)
        for best, choice in zip(least, chosen, strict=True):
            error = _halve(error)
            choice[error < best] = number
            np.minimum(best, error, out=best)
    return [steps[choice] for choice in chosen]


def _halve(values: NDArray[Any]) -> Plane:
    return np.asarray(cv2.resize(values, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), np.float32)


def _compensate(layers: Layers, steps: NDArray[np.intp], block: int) -> Layers:
    """Each pixel blends the steps of its four nearest blocks, by raised cosines two blocks wide."""
    rows, columns = layers.low.shape
    y, x = np.ogrid[:rows, :columns]
    moved = Layers(np.zeros_like(layers.low), np.zeros_like(layers.low))
    for (i, down), (j, across) in product(_neighbours(y, block), _neighbours(x, block)):
        step = steps[i.clip(0, steps.shape[0] - 1), j.clip(0, steps.shape[1] - 1)]
        places = (y + step[..., 0]).clip(0, rows - 1) * columns + (x + step[..., 1]).clip(0, columns - 1)
        for total, layer in zip(moved, layers, strict=True):
            total += down * across * layer.take(places)
    return moved


def _neighbours(pixels: NDArray[np.intp], block: int) -> list[tuple[NDArray[np.intp], Plane]]:
    before, past = np.divmod((pixels + 0.5) / block - 0.5, 1)
    weight = (np.cos(np.pi / 2 * past) ** 2).astype(np.float32)
    return [(before.astype(np.intp), weight), (before.astype(np.intp) + 1, 1 - weight)]
