"""Pictures pieced together from a reference, with a homography for each region (Ferreira 2015, (3.1))."""

from collections.abc import Iterator
from itertools import product

import cv2
import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Plane
from streamsr_keyframe.features import Homography, Matches, fit_homography
from streamsr_keyframe.reference import Layers

# The low layer of whatever lies outside the reference: far from any real value, so that it matches nothing.
OUTSIDE = -1000.0
# Grids move by a quarter of a cell, which §4.5 finds as good as any finer step.
GRID_STEPS = 4


def grid_mosaics(layers: Layers, matches: Matches, cell: int) -> Iterator[Layers]:
    """One mosaic for each offset of a grid of cell×cell squares (§4.1)."""
    rows, columns = layers.low.shape
    source = np.dstack(layers)
    overall = fit_homography(matches)
    if overall is None:
        return
    fallback = _warp(source, overall[0], 0, 0, rows, columns)
    x, y = matches[:, 0], matches[:, 1]
    for down, across in product([cell * step // GRID_STEPS for step in range(GRID_STEPS)], repeat=2):
        mosaic = fallback.copy()
        for (top, bottom), (left, right) in product(_spans(rows, cell, down), _spans(columns, cell, across)):
            fit = fit_homography(matches[(left <= x) & (x < right) & (top <= y) & (y < bottom)])
            if fit is not None:
                mosaic[top:bottom, left:right] = _warp(source, fit[0], top, left, bottom - top, right - left)
        yield _layers_of(mosaic)


def region_mosaic(layers: Layers, regions: NDArray[np.uint8], homographies: list[Homography]) -> Layers:
    """The mosaic in which the pixels marked g in `regions` follow homographies[g]."""
    source = np.dstack(layers)
    mosaic = np.empty_like(source)
    for number, homography in enumerate(homographies):
        mask = regions == number
        left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
        if width:
            box = np.s_[top : top + height, left : left + width]
            np.copyto(
                mosaic[box], _warp(source, homography, top, left, height, width), where=mask[box][..., None]
            )
    return _layers_of(mosaic)


def _spans(length: int, cell: int, offset: int) -> list[tuple[int, int]]:
    starts = range(offset - cell if offset else 0, length, cell)
    return [(max(start, 0), min(start + cell, length)) for start in starts]


def _warp(source: Plane, homography: Homography, top: int, left: int, rows: int, columns: int) -> Plane:
    shifted = homography @ np.array([[1, 0, left], [0, 1, top], [0, 0, 1.0]])
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_CUBIC
    warped = cv2.warpPerspective(source, shifted, (columns, rows), flags=flags, borderValue=(OUTSIDE, 0.0))
    return np.asarray(warped, np.float32)


def _layers_of(mosaic: Plane) -> Layers:
    return Layers(mosaic[..., 0].copy(), mosaic[..., 1].copy())
