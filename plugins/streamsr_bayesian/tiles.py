"""Overlapping tiles: small enough for one translation each, and faded at the rim so that they wrap."""

import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Plane
from streamsr_bayesian.model import Real

Corners = NDArray[np.intp]  # (tile, 2): x then y.

# All in input pixels. Smaller tiles follow motion better, and spend more of their time on the overlap.
SIZE = 32
TAPER = 5  # The rim that fades to the tile's mean.
GUARD = 3  # The rim that is thrown away.
BLEND = 4  # The cross-fade with the next tile.
STRIDE = SIZE - 2 * GUARD - BLEND
# Tiles along each side of the sample that σ and λ are estimated from.
SAMPLES = 4


def corners_for(shape: tuple[int, int]) -> Corners:
    """Tiles that cover a picture of this shape."""
    y, x = (np.arange(0, size + BLEND, STRIDE) - GUARD - BLEND for size in shape)
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def sample_corners(shape: tuple[int, ...]) -> Corners:
    """A few tiles, spread over the picture."""
    y, x = (
        np.linspace(0, max(size - SIZE, 0), min(-(-size // SIZE), SAMPLES), dtype=np.intp) for size in shape
    )
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def cut(plane: Plane, corners: Corners) -> Plane:
    """Tiles of a plane, mirrored where they pass its edge."""
    y, x = (_mirrored(_places(corners, axis), plane.shape[1 - axis]) for axis in (1, 0))
    return plane[y[:, :, None], x[:, None, :]]


def inside(shape: tuple[int, ...], corners: Corners) -> NDArray[np.bool_]:
    x, y = _places(corners, 0), _places(corners, 1)
    return ((y >= 0) & (y < shape[0]))[:, :, None] & ((x >= 0) & (x < shape[1]))[:, None, :]


def taper(shifts: Real) -> Plane:
    """The fade for tiles with these shifts. It moves with the scene, so all frames show one faded picture."""
    x, y = (_ramp(np.arange(SIZE) + 0.5 + shifts[..., axis, None], 0, TAPER) for axis in (0, 1))
    return y[..., :, None] * x[..., None, :]


def faded(variance: float) -> float:
    """The mean variance that the taper leaves of the noise."""
    return variance * float((taper(np.zeros(2)) ** 2).mean())


def blend_into(picture: Plane, tapered: Real, means: Real, corners: Corners, scale: int) -> None:
    """Undo the taper of enlarged tiles, and add each one's share to the picture."""
    places = (np.arange(SIZE * scale) + 0.5) / scale
    share = _ramp(places, GUARD, BLEND)
    unfade = share / _ramp(places, 0, TAPER)
    tiles = tapered * np.outer(unfade, unfade) + means[:, None, None] * np.outer(share, share)
    for tile, (x, y) in zip(tiles, corners * scale, strict=True):
        part = picture[max(y, 0) : y + len(tile), max(x, 0) : x + len(tile)]
        part += tile[max(-y, 0) :, max(-x, 0) :][: part.shape[0], : part.shape[1]]


def _places(corners: Corners, axis: int) -> NDArray[np.intp]:
    return corners[:, axis, None] + np.arange(SIZE)


def _mirrored(places: NDArray[np.intp], size: int) -> NDArray[np.intp]:
    places = places % (2 * size)
    return np.minimum(places, 2 * size - 1 - places)


def _ramp(places: Real, start: float, length: float) -> Plane:
    """Rises from 0 to 1 over `length` pixels, from `start` pixels inside either end of a tile."""
    depth = np.minimum(places, SIZE - places) - start
    return (np.sin(np.pi / 2 * (depth / length).clip(0, 1)) ** 2).astype(np.float32)
