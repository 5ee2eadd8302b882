"""The first half of the gated recursion: move the last estimate, and see how far it misses the frame."""

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import kernel
from streamsr.kernels.rows import box_mean, extend, measure_roughness
from streamsr.kernels.tiles import TILE, sample_motion, warp_tiles
from streamsr.kernels.vector import LANES, prefetch, read, splat, store, total
from streamsr.media.arrays import Plane

STRIP = 8  # Input rows that are finished together, while they are in cache.


@kernel
def predict_strips(
    estimate: Plane,
    vectors: NDArray[np.float32],
    block: int,
    table: Plane,
    luma: Plane,
    invented: int,
    prediction: Plane,
    residual: Plane,
    roughness: Plane,
    energies: Plane,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """prediction = G estimate and residual = luma - D prediction.

    The residual is zero on rows whose parity is `invented`, which is -1 for none.
    Also the residual's roughness for each whole block, and its mean square for each strip.
    """
    rows, columns = luma.shape
    scale = estimate.shape[0] // rows
    tiles = (estimate.shape[1] + TILE - 1) // TILE
    scales, spread = (float(scale), float(scale)), -1
    for strip in range(first, last):
        bottom = min(STRIP * strip + STRIP, rows)
        for top in range(scale * STRIP * strip, scale * bottom, TILE):
            spread = sample_motion(vectors, block, scales, top // TILE, tiles, work, spread)
            warp_tiles(estimate, prediction, top, tiles, table, work)
        energy = splat(0)
        for y in range(STRIP * strip, bottom):
            measured = np.float32(y % 2 != invented)
            for x in range(0, columns, LANES):
                prefetch(luma, y + 1, x)
                prefetch(residual, y + 1, x)
                miss = (read(luma, y, x) - box_mean(prediction, y, x, scale)) * measured
                store(residual, y, x, miss)
                if x + LANES <= columns:
                    energy += miss * miss
            extend(residual, y)
        energies[strip] = total(energy) / (max(columns - columns % LANES, 1) * (bottom - STRIP * strip))
        if strip < roughness.shape[0]:
            measure_roughness(residual, STRIP * strip, columns, work, roughness, strip)
