"""Removes ringing by bounding the total variation (Nasonov 2011, §2.2.2 and §3.1.2)."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Plane, Setup, Workers, option
from streamsr_regularized.interpolation import keeping_variation
from streamsr_regularized.ringing import RingingGauge
from streamsr_regularized.steady import Steady
from streamsr_regularized.variation import Projection, gaussian, total_variation

# The side of a block and the length of a strip, in input pixels. Smaller ones follow the picture more
# closely, and cut more of its true detail.
_BLOCK = 8
# Detail is what a blur of this many input pixels removes.
_TEXTURE_BLUR = 0.6
# Steps of projection. Variation has further to travel in a whole frame than in a block.
_BLOCK_STEPS, _FRAME_STEPS = 16, 40
# The blind form keeps at least this share of the input's variation: texture can pass for ringing.
_LEAST_KEPT = 0.6
_BISECTIONS = 7


@dataclass(frozen=True)
class Dering:
    """Removes halos beside edges, by allowing little more variation than the input had (Nasonov)."""

    slow: ClassVar[bool] = True

    form: Literal["block", "strip", "global", "blind"] = option(
        "block", "What is bounded: each block, rows and columns, the frame, or its ringing level."
    )
    slack: float = option(1.0, "The variation allowed, as a multiple of the input's.", minimum=0.5, maximum=4)
    texture: float = option(
        2.0,
        "Extra variation allowed, as a multiple of the input's fine detail. Thesis: 0.",
        minimum=0,
        maximum=10,
    )
    level: float = option(1.0, "For the blind form, the ringing level allowed.", minimum=-1, maximum=1)

    def start(self, setup: Setup) -> Callable[[Plane, Plane], Plane]:
        scale, workers, steady = setup.scale, setup.workers, Steady()
        side = _BLOCK * scale

        def dering(result: Plane, luma: Plane) -> Plane:
            if self.form == "blind":
                removed = steady(self._share_to_remove(result, luma, setup), luma)
                return _bounded(result, (1 - removed) * float(total_variation(result)), workers)
            guides = np.stack([luma, gaussian(luma, _TEXTURE_BLUR)])
            if self.form == "global":
                return _bounded(result, scale * float(self._allowance(guides)), workers)
            guides = np.stack([keeping_variation(guide, scale) for guide in guides])
            if self.form == "block":
                return self._by_blocks(result, guides, side, side, workers)

            def rows(picture: Plane) -> Plane:
                return self._by_blocks(picture, guides, 1, side, workers)

            def columns(picture: Plane) -> Plane:
                return self._by_blocks(picture.T, guides.swapaxes(1, 2), 1, side, workers).T

            return (rows(columns(result)) + columns(rows(result))) / 2

        return dering

    def _allowance(self, guides: Plane) -> NDArray[np.float64]:
        """The bound, from the input and a blurred copy of it.

        A lone edge keeps its variation when it is blurred. Texture does not, and so truly had more
        before the camera blurred it.
        """
        own, blurred = total_variation(guides)
        return self.slack * own + self.texture * np.maximum(own - blurred, 0)

    def _by_blocks(self, picture: Plane, guides: Plane, height: int, width: int, workers: Workers) -> Plane:
        """Bound each block by its own allowance. Blocks overlap by half, and fade into each other."""
        rows, columns = picture.shape
        planes, merged = np.stack([picture, *guides]), np.zeros(picture.shape, np.float32)
        # Hann windows that overlap by half add up to 1.
        down, across = (
            np.sin(np.pi * (np.arange(n, dtype=np.float32) + 0.5) / n) ** 2 for n in (height, width)
        )
        for top, left in product(sorted({0, height // 2}), (0, width // 2)):
            padded = np.pad(
                planes, ((0, 0), (top, -(rows + top) % height), (left, -(columns + left) % width)), "edge"
            )
            tiles = padded.reshape(3, padded.shape[1] // height, height, -1, width).swapaxes(2, 3)
            blocks = tiles.reshape(3, -1, height, width)
            projected = Projection(blocks[0].shape, workers)(
                blocks[0], self._allowance(blocks[1:]), _BLOCK_STEPS
            )
            faded = (projected * np.outer(down, across)).reshape(tiles[0].shape).swapaxes(1, 2)
            merged += faded.reshape(padded[0].shape)[top : top + rows, left : left + columns]
        return merged

    def _share_to_remove(self, picture: Plane, luma: Plane, setup: Setup) -> float | None:
        """The least share of the variation without which the ringing level is low enough."""
        gauge, variation = RingingGauge(picture, setup.scale), float(total_variation(picture))
        ratio = gauge.ratio(picture)
        if ratio is None:
            return None
        if gauge.level(ratio) <= self.level:
            return 0
        low, high = 0.0, 1 - _LEAST_KEPT * min(setup.scale * float(total_variation(luma)) / variation, 1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            ratio = gauge.ratio(_bounded(picture, (1 - middle) * variation, setup.workers))
            low, high = (low, middle) if gauge.level(ratio or 0) <= self.level else (middle, high)
        return high


def _bounded(picture: Plane, bound: float, workers: Workers) -> Plane:
    return Projection((1, *picture.shape), workers)(picture[None], np.array([bound]), _FRAME_STEPS)[0]
