"""The smoothed pictures that registration compares."""

from streamsr.kernels.compiler import kernel
from streamsr.kernels.rows import clamp, extend, extend_sides
from streamsr.kernels.vector import LANES, load, load32, prefetch, read, store, unweave
from streamsr.media.arrays import Plane


@kernel
def smooth_rows(source: Plane, target: Plane, side: float, work: Plane, first: int, last: int) -> None:
    """Blur a plain array into a padded plane by [side, 1 - 2·side, side], both ways."""
    rows, columns = source.shape
    centre = 1 - 2 * side
    for y in range(first, last):
        above, below = clamp(y - 1, rows), clamp(y + 1, rows)
        for x in range(0, columns, LANES):
            prefetch(source, y + 2, x)
            prefetch(target, y + 1, x)
            store(
                work,
                0,
                x,
                (read(source, above, x) + read(source, below, x)) * side + read(source, y, x) * centre,
            )
        extend_sides(work, 0, columns)
        for x in range(0, columns, LANES):
            store(
                target, y, x, (load(work, 0, x - 1) + load(work, 0, x + 1)) * side + load(work, 0, x) * centre
            )
        extend(target, y)


@kernel
def halve(source: Plane, target: Plane, work: Plane) -> None:
    """Shrink a padded plane by [1, 3, 3, 1] / 8, both ways. An odd size rounds up."""
    for y in range(target.shape[0]):
        for x in range(0, source.shape[1], LANES):
            outer = load(source, 2 * y - 1, x) + load(source, 2 * y + 2, x)
            store(work, 0, x, outer + (load(source, 2 * y, x) + load(source, 2 * y + 1, x)) * 3)
        extend_sides(work, 0, source.shape[1])
        for x in range(0, target.shape[1], LANES):
            a, b = unweave(load32(work, 0, 2 * x - 1))
            c, d = unweave(load32(work, 0, 2 * x + 1))
            store(target, y, x, (a + d + (b + c) * 3) * (1 / 64))
        extend(target, y)
