"""What one frame says by itself: its fine detail, and how rough it is."""

from streamsr.kernels.compiler import kernel
from streamsr.kernels.rows import clamp, copy_row, extend, measure_roughness
from streamsr.kernels.vector import LANES, load, read, splat, store, total
from streamsr.media.arrays import Plane

DETAIL_WORK_ROWS = 12


@kernel
def detail_strips(
    luma: Plane, copy: Plane, detail: Plane, roughness: Plane, side: float, work: Plane, first: int, last: int
) -> None:
    """For strips of 8 rows: luma minus its blur by [side, 1 - 2·side, side], and its roughness.

    `copy` gets the luma itself, with a margin.
    """
    rows, columns = luma.shape
    centre = 1 - 2 * side
    for strip in range(first, last):
        top = 8 * strip
        for row in range(10):
            copy_row(luma, clamp(top + row - 1, rows), work, row + 1)
        for row in range(2, 2 + min(8, rows - top)):
            for x in range(-LANES, columns + 1, LANES):
                store(
                    work,
                    0,
                    x,
                    (load(work, row - 1, x) + load(work, row + 1, x)) * side + load(work, row, x) * centre,
                )
            for x in range(0, columns, LANES):
                blurred = (load(work, 0, x - 1) + load(work, 0, x + 1)) * side + load(work, 0, x) * centre
                store(copy, top + row - 2, x, load(work, row, x))
                store(detail, top + row - 2, x, load(work, row, x) - blurred)
            extend(copy, top + row - 2)
            extend(detail, top + row - 2)
        if strip < roughness.shape[0]:
            measure_roughness(work, 2, columns, work, roughness, strip)


@kernel
def sampled_moments(plane: Plane, row_step: int) -> tuple[float, float, float]:
    """The mean, mean square and mean fourth power of one row in `row_step`."""
    firsts = seconds = fourths = 0.0
    for y in range(0, plane.shape[0], row_step):
        first = second = fourth = splat(0)
        for x in range(0, plane.shape[1], LANES):
            value = read(plane, y, x)
            square = value * value
            first, second, fourth = first + value, second + square, fourth + square * square
        firsts, seconds, fourths = firsts + total(first), seconds + total(second), fourths + total(fourth)
    count = len(range(0, plane.shape[0], row_step)) * plane.shape[1]
    return firsts / count, seconds / count, fourths / count


@kernel
def sampled_steps(plane: Plane, row_step: int) -> float:
    """The fourth-power mean of a padded plane's steps to the right and down, on one row in `row_step`.

    Columns past the last whole vector are left out, unless they are all that there is.
    """
    fourths, columns = 0.0, max(plane.shape[1] // LANES, 1) * LANES
    for y in range(0, plane.shape[0], row_step):
        fourth = splat(0)
        for x in range(0, columns, LANES):
            across, down = (
                load(plane, y, x + 1) - load(plane, y, x),
                load(plane, y + 1, x) - load(plane, y, x),
            )
            fourth += across * across * across * across + down * down * down * down
        fourths += total(fourth)
    return (fourths / (2 * len(range(0, plane.shape[0], row_step)) * columns)) ** 0.25
