"""One iteration of LMS-SRR, for any blur: the residual y - Dx, then the step along Dᵀ and SᵀS.

The blur is a square of `cells` × `cells` input pixels. Row `a·cells + m` of `patterns` holds the
`scale` taps that row a of the blur has in cell m, repeated RUN times. With the residual
repeated likewise, D and Dᵀ are both plain multiply-adds over output rows.
"""

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.vector import (
    LANES,
    Vector,
    load,
    load32,
    load48,
    load64,
    read,
    store,
    unweave,
    weave,
    write,
)
from streamsr.media.arrays import Plane

RUN = 64  # Output pixels that are worked on at once.
DESCENT_WORK_ROWS = 3


@inline
def _subtract_cells(luma: Plane, y: int, scale: int, work: Plane, residual: Plane) -> None:
    """Take each cell's sum in row 0 of `work` from its input pixel, and repeat the result `scale` times."""
    for x in range(0, luma.shape[1], LANES):
        if scale == 2:
            a, b = unweave(load32(work, 0, 2 * x))
            miss = read(luma, y, x) - (a + b)
            write(residual, y, 2 * x, weave((miss, miss)), 0)
        elif scale == 3:
            a, b, c = unweave(load48(work, 0, 3 * x))
            miss = read(luma, y, x) - (a + b + c)
            write(residual, y, 3 * x, weave((miss, miss, miss)), 0)
        else:
            a, b, c, d = unweave(load64(work, 0, 4 * x))
            miss = read(luma, y, x) - (a + b + c + d)
            write(residual, y, 4 * x, weave((miss, miss, miss, miss)), 0)


@kernel
def residual_rows(
    estimate: Plane,
    luma: Plane,
    patterns: Plane,
    cells: int,
    residual: Plane,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """residual = luma - D estimate, with each value repeated across its output columns."""
    scale = residual.shape[1] // luma.shape[1]
    for y in range(first, last):
        for x in range(0, residual.shape[1], RUN):
            seen = load64(patterns, 0, 0) * 0
            for a in range(scale * cells):
                for m in range(cells):
                    seen += load64(estimate, scale * y + a, x + scale * m) * load64(
                        patterns, a * cells + m, x % scale
                    )
            store(work, 0, x, seen)
        _subtract_cells(luma, y, scale, work, residual)


@inline
def _filter_down(source: Plane, y: int, mask: Plane, work: Plane) -> None:
    """Row j of `work` gets the column of a symmetric 5×5 filter that lies j from its centre."""
    for x in range(-2, source.shape[1] + 2, LANES):
        middle = load(source, y, x)
        near = load(source, y - 1, x) + load(source, y + 1, x)
        far = load(source, y - 2, x) + load(source, y + 2, x)
        for j in range(3):
            store(work, j, x, middle * mask[0, j] + near * mask[1, j] + far * mask[2, j])


@inline
def _filter_across(work: Plane, x: int) -> Vector:
    near = load64(work, 1, x - 1) + load64(work, 1, x + 1)
    return load64(work, 0, x) + near + load64(work, 2, x - 2) + load64(work, 2, x + 2)


@kernel
def descend_rows(
    source: Plane,
    target: Plane,
    residual: Plane,
    patterns: Plane,
    cells: int,
    step: float,
    mask: Plane,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """target = source + step · (Dᵀ residual - mask * source).

    `residual` has `cells` - 1 input pixels of zeros all round. `mask` is the lower right quarter of a
    symmetric 5×5 filter; unless it is zero, `source` needs two pixels of margin.
    """
    scale, smooths = patterns.shape[0] // (cells * cells), mask[0, 0] != 0
    for y in range(first, last):
        if smooths:
            _filter_down(source, y, mask, work)
        row, phase = y // scale + cells - 1, y % scale
        for x in range(0, source.shape[1], RUN):
            descent = 0 - _filter_across(work, x) if smooths else load64(patterns, 0, 0) * 0
            for u in range(cells):
                for m in range(cells):
                    taps = load64(patterns, (scale * u + phase) * cells + m, x % scale)
                    descent += load64(residual, row - u, x + scale * (cells - 1 - m)) * taps
            write(target, y, x, load64(source, y, x) + descent * step, 0)
