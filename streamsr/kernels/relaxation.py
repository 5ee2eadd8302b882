"""Horn and Schunck's iteration."""

from typing import Any

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.rows import extend_sides
from streamsr.kernels.vector import LANES, Vector, load, read, store
from streamsr.media.arrays import Plane


@inline
def _neighbour_mean(plane: Plane, above: int, y: int, below: int, x: int) -> Vector:
    sides = load(plane, above, x) + load(plane, below, x) + load(plane, y, x - 1) + load(plane, y, x + 1)
    upper = load(plane, above, x - 1) + load(plane, above, x + 1)
    return sides * (1 / 6) + (upper + load(plane, below, x - 1) + load(plane, below, x + 1)) * (1 / 12)


@kernel
def relax(flow: Any, spare: Any, terms: Any, stiffness: float, iterations: int) -> None:
    """Move `flow`, two padded planes u and v, towards a smooth solution of gx·u + gy·v + offset = 0.

    `terms` is (gx, gy, offset). The result is in `flow` after an even number of iterations, else in `spare`.
    """
    rows, columns = flow[0].shape
    for y in range(rows):
        extend_sides(flow[0], y, columns)
        extend_sides(flow[1], y, columns)
    for _ in range(iterations):
        (u, v), (next_u, next_v) = flow, spare
        for y in range(rows):
            above, below = max(y - 1, 0), min(y + 1, rows - 1)
            for x in range(0, columns, LANES):
                gx, gy = read(terms[0], y, x), read(terms[1], y, x)
                mean_u, mean_v = (
                    _neighbour_mean(u, above, y, below, x),
                    _neighbour_mean(v, above, y, below, x),
                )
                miss = (gx * mean_u + gy * mean_v + read(terms[2], y, x)) / (gx * gx + gy * gy + stiffness)
                store(next_u, y, x, mean_u - gx * miss)
                store(next_v, y, x, mean_v - gy * miss)
            extend_sides(next_u, y, columns)
            extend_sides(next_v, y, columns)
        flow, spare = spare, flow
