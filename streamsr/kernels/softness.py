"""What sharpening needs to know of the input: how its edges curve, and how rough it is."""

from typing import Any

from streamsr.kernels.compiler import converting_kernel, inline
from streamsr.kernels.rows import copy_row, measure_roughness
from streamsr.kernels.vector import LANES, Vector, read, splat, total
from streamsr.media.arrays import Plane

DISTANCES = (1, 2, 4)
# Codecs and cameras leave sharp lines within this many pixels of the border.
BORDER = 8
# One row in this many is measured. Odd, so that they fall on both fields and all rows of a codec's blocks.
ROW_STEP = 5
STRIP_STEP = 32  # Rows from one strip of 8 whose roughness is measured to the next.
SOFTNESS_WORK_ROWS = 9


@inline
def _add_powers(sums: Any, luma: Plane, y: int, x: int, distance: int) -> tuple[Vector, Vector]:
    twice = read(luma, y, x) * 2
    across = read(luma, y, x - distance) + read(luma, y, x + distance) - twice
    down = read(luma, y - distance, x) + read(luma, y + distance, x) - twice
    across, down = across * across, down * down
    return sums[0] + across + down, sums[1] + across * across + down * down


@converting_kernel
def measure_softness(luma: Plane, moments: Plane, roughness: Plane, work: Plane) -> None:
    """The mean square and mean fourth power of the second difference at each of DISTANCES, as two rows.

    Both axes count. They are zero for a picture with no whole vector inside its border.
    """
    rows, columns = luma.shape
    for index, distance in enumerate(DISTANCES):
        sums, count = (splat(0), splat(0)), 0
        for y in range(BORDER, rows - BORDER, ROW_STEP):
            for x in range(BORDER, columns - BORDER - LANES + 1, LANES):
                sums, count = _add_powers(sums, luma, y, x, distance), count + 2 * LANES
        moments[0, index], moments[1, index] = total(sums[0]) / max(count, 1), total(sums[1]) / max(count, 1)
    for strip in range(len(roughness)):
        for row in range(8):
            copy_row(luma, STRIP_STEP * strip + row, work, 1 + row)
        measure_roughness(work, 1, columns, work, roughness, strip)
