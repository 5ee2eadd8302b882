"""The orders in which an equaliser visits the pixels (Abreu 2011, §4.3 and §5.3)."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Scan = Literal["combined", "raster", "snake-h", "snake-v"]
Order = NDArray[np.int32]


def sweeps(scan: Scan, shape: tuple[int, ...]) -> Iterator[Order]:
    """One sweep after another, for ever: each holds row·columns + column of every pixel once."""
    pixels = np.arange(shape[0] * shape[1], dtype=np.int32).reshape(shape)
    if scan != "combined":
        order = pixels.ravel() if scan == "raster" else _snake(pixels if scan == "snake-h" else pixels.T)
        while True:
            yield order
    while True:
        yield _snake(pixels)
        # Turn the picture so that the corner just reached comes first, and its columns become rows.
        pixels = (pixels[::-1, ::-1] if len(pixels) % 2 else pixels[::-1]).T


def _snake(pixels: Order) -> Order:
    path = pixels.copy()
    path[1::2] = pixels[1::2, ::-1]
    return path.ravel()
