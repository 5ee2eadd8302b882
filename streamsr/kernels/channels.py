"""How a network's input channels are read from planes, and how its outputs are written to planes.

A row of a `ChannelTable` makes one channel: planes[PLANE][STEP·y + DOWN, STEP·x + ACROSS], less
planes[BASE][y, x] unless BASE is negative. The planes are padded.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import inline
from streamsr.kernels.vector import (
    LANES,
    Vector,
    load,
    load32,
    load48,
    load64,
    prefetch,
    store,
    unweave,
    weave,
)
from streamsr.media.arrays import Plane

PLANE, STEP, DOWN, ACROSS, BASE = range(5)
# Every network gets this many planes to read and to write, so that one compiled kernel serves them all.
INPUT_PLANES, OUTPUT_PLANES = 8, 2

ChannelTable = NDArray[np.int64]
Planes = tuple[Plane, ...]


@inline
def every(plane: Plane, y: int, x: int, step: int) -> Vector:
    """LANES values from column x on, `step` apart."""
    if step == 1:
        return load(plane, y, x)
    if step == 2:
        return unweave(load32(plane, y, x))[0]
    if step == 3:
        return unweave(load48(plane, y, x))[0]
    return unweave(load64(plane, y, x))[0]


@inline
def read_channel(
    planes: Planes, table: ChannelTable, channel: int, y: int, span: Any, work: Plane, row: int
) -> None:
    """Row y of one channel, into a row of `work`. `span` is the first column, and how many."""
    step, across, base = table[channel, STEP], table[channel, ACROSS], table[channel, BASE]
    source, source_row = planes[table[channel, PLANE]], step * y + table[channel, DOWN]
    subtracted, (start, columns) = planes[max(base, 0)], span
    for x in range(start, start + columns, LANES):
        prefetch(source, source_row + step, step * x + LANES * across)  # The phases share out the lines.
        values = every(source, source_row, step * x + across, step)
        store(work, row, x - start, values if base < 0 else values - load(subtracted, y, x))


@inline
def write_outputs(
    work: Plane, at: int, outputs: int, scale: int, y: int, start: int, sides: Any, results: Planes
) -> None:
    """The output rows of input row y between `sides`, from the phases in `work`.

    Those begin at its row `at`, and its first column is the picture's column `start`.
    """
    for phase_row in range(outputs // scale):
        result = results[phase_row // scale]
        row, first = scale * y + phase_row % scale, at + scale * phase_row
        for x in range(sides[0], sides[1], LANES):
            prefetch(result, row + scale, scale * x)
            prefetch(result, row + scale, scale * x + LANES)
            a, b = load(work, first, x - start), load(work, first + 1, x - start)
            if scale == 2:
                store(result, row, 2 * x, weave((a, b)))
            elif scale == 3:
                store(result, row, 3 * x, weave((a, b, load(work, first + 2, x - start))))
            else:
                c, d = load(work, first + 2, x - start), load(work, first + 3, x - start)
                store(result, row, 4 * x, weave((a, b, c, d)))


@inline
def fetch_input(planes: Planes, table: ChannelTable, channel: int, y: int, span: Any) -> None:
    """Ask for a channel's share of the cache lines that `read_channel` will read."""
    source, step = planes[table[channel, PLANE]], table[channel, STEP]
    for x in range(span[0], span[0] + span[1], LANES):
        prefetch(source, step * y + table[channel, DOWN], step * x + LANES * table[channel, ACROSS])


@inline
def fetch_output(results: Planes, scale: int, output: int, y: int, span: Any) -> None:
    """The same for `write_outputs`."""
    result, row = results[output // (scale * scale)], scale * y + output // scale % scale
    for x in range(span[0], span[0] + span[1], LANES):
        prefetch(result, row, scale * x + LANES * (output % scale))
