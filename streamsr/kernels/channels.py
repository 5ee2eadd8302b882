"""How a network's input channels are read from planes, and how its outputs are added to planes.

A row of a `ChannelTable` makes one channel: planes[PLANE][STEP·y + DOWN, STEP·x + ACROSS], less
planes[BASE][y, x] unless BASE is negative. The planes are padded.
"""

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import inline
from streamsr.kernels.vector import LANES, Vector, load, load32, load48, load64, store, unweave, weave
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
def read_channel(planes: Planes, table: ChannelTable, channel: int, y: int, work: Plane, row: int) -> None:
    """Row y of one channel, into a row of `work`."""
    step, across, base = table[channel, STEP], table[channel, ACROSS], table[channel, BASE]
    source, source_row = planes[table[channel, PLANE]], step * y + table[channel, DOWN]
    subtracted = planes[max(base, 0)]
    for x in range(0, planes[0].shape[1], LANES):
        values = every(source, source_row, step * x + across, step)
        store(work, row, x, values if base < 0 else values - load(subtracted, y, x))


@inline
def add_outputs(
    work: Plane, at: int, outputs: int, scale: int, y: int, bases: Planes, results: Planes
) -> None:
    """The output rows of input row y: each base, plus the corrections by phase in `work`, from row `at`."""
    for phase_row in range(outputs // scale):
        base, result = bases[phase_row // scale], results[phase_row // scale]
        row, first = scale * y + phase_row % scale, at + scale * phase_row
        for x in range(0, base.shape[1] // scale, LANES):
            a, b = load(work, first, x), load(work, first + 1, x)
            if scale == 2:
                store(result, row, 2 * x, load32(base, row, 2 * x) + weave((a, b)))
            elif scale == 3:
                store(result, row, 3 * x, load48(base, row, 3 * x) + weave((a, b, load(work, first + 2, x))))
            else:
                correction = weave((a, b, load(work, first + 2, x), load(work, first + 3, x)))
                store(result, row, 4 * x, load64(base, row, 4 * x) + correction)
