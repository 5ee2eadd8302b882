"""The recursion of colour: a running mean along the motion, with a trust in history for each pixel.

It works on three planes of chroma's size: U, V, and luma, which shows where the motion is wrong.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.rows import extend, extend_sides
from streamsr.kernels.tiles import TILE, sample_motion, warp_tiles
from streamsr.kernels.vector import LANES, Vector, load, maximum, minimum, read, store
from streamsr.media.arrays import Plane

U, V, LUMA, TRUST = range(4)
BLEND_WORK_ROWS = 1

Three = tuple[Plane, Plane, Plane]  # U, V and luma.
Four = tuple[Plane, Plane, Plane, Plane]  # The same, and the trust.


@kernel
def predict_colour(
    state: Four,
    vectors: NDArray[np.float32],
    block: int,
    scales: tuple[float, float],
    table: Plane,
    frame: Three,
    moved: Four,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """For strips of TILE rows, `moved` gets the residuals `frame - G state`, and last the moved trust."""
    rows, columns = frame[0].shape
    tiles, spread = (columns + TILE - 1) // TILE, -1
    for strip in range(first, last):
        spread = sample_motion(vectors, block, scales, strip, tiles, work, spread)
        for plane in range(len(state)):
            warp_tiles(state[plane], moved[plane], TILE * strip, tiles, table, work)
        for plane in range(len(frame)):
            given, residual = frame[plane], moved[plane]
            for y in range(TILE * strip, min(TILE * strip + TILE, rows)):
                for x in range(0, columns, LANES):
                    store(residual, y, x, read(given, y, x) - load(residual, y, x))
                extend(residual, y)


@inline
def _squares_down(plane: Plane, y: int, x: int) -> Vector:
    a, b, c = load(plane, y - 2, x), load(plane, y - 1, x), load(plane, y, x)
    d, e = load(plane, y + 1, x), load(plane, y + 2, x)
    return a * a + b * b + c * c + d * d + e * e


@inline
def _five_across(work: Plane, x: int) -> Vector:
    outer = load(work, 0, x - 2) + load(work, 0, x + 2)
    return outer + load(work, 0, x - 1) + load(work, 0, x) + load(work, 0, x + 1)


@kernel
def blend_colour(
    frame: Three, moved: Four, gate: Any, state: Four, removed: Three, work: Plane, first: int, last: int
) -> None:
    """A Kalman filter's step. `removed` gets `trust · residual`, and `state` the frame less that.

    `gate` holds the fields of `reconstruct.recursion.colour.ColourGate`. Variances are counted in units
    of the noise's, so that an estimate's own is `1 - trust`.
    """
    chroma_tolerance, luma_tolerance, drift = gate
    chroma_weight, luma_weight = 1 / (50 * chroma_tolerance), 1 / (25 * luma_tolerance)
    columns = frame[0].shape[1]
    for y in range(first, last):
        for x in range(0, columns, LANES):
            chroma = _squares_down(moved[U], y, x) + _squares_down(moved[V], y, x)
            store(work, 0, x, chroma * chroma_weight + _squares_down(moved[LUMA], y, x) * luma_weight)
        extend_sides(work, 0, columns)
        for x in range(0, columns, LANES):
            miss = _five_across(work, x)
            inherited = maximum(minimum(1 - load(moved[TRUST], y, x), 1), 0)
            trust = 1 / (1 + inherited + drift + miss * miss * miss)
            store(state[TRUST], y, x, trust)
            for plane in (U, V, LUMA):
                noise = load(moved[plane], y, x) * trust
                store(removed[plane], y, x, noise)
                store(state[plane], y, x, read(frame[plane], y, x) - noise)
        for plane in range(len(state)):
            extend(state[plane], y)
