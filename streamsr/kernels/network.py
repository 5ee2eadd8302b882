"""A stack of 3×3 convolutions, run a row at a time so that no layer's output leaves the cache."""

import numba
import numpy as np
from llvmlite import binding
from numpy.typing import NDArray

from streamsr.arrays import Plane
from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.rows import clamp, extend_sides
from streamsr.kernels.vector import (
    LANES,
    Vector,
    load,
    load32,
    load48,
    load64,
    loader,
    maximum,
    minimum,
    read,
    store,
    unweave,
    weave,
)

GROUP = 4  # Output channels that are summed together, sharing each load.
ROWS_KEPT = 3
# The sums of a group must stay in registers: 16 of AVX-512's 32, 12 of AVX2's 16, 24 of NEON's 32.
_FEATURES = numba.config.CPU_FEATURES
SPAN = (
    64
    if "+avx512f" in (binding.get_host_cpu_features().flatten() if _FEATURES is None else _FEATURES)
    else 24
)
_load_span = loader(SPAN)

# A row for each layer, the inputs being layer 0: its channels, its first row in the work space, its first
# column of controls, and its first row of taps.
Layout = NDArray[np.int64]


@inline
def _split_phases(
    estimate: Plane, row: int, scale: int, work: Plane, luma_row: int, to: int, columns: int
) -> None:
    for x in range(0, columns, LANES):
        luma = load(work, luma_row, x)
        if scale == 2:
            a, b = unweave(load32(estimate, row, 2 * x))
        elif scale == 3:
            a, b, c = unweave(load48(estimate, row, 3 * x))
            store(work, to + 2, x, c - luma)
        else:
            a, b, c, d = unweave(load64(estimate, row, 4 * x))
            store(work, to + 2, x, c - luma)
            store(work, to + 3, x, d - luma)
        store(work, to, x, a - luma)
        store(work, to + 1, x, b - luma)


@inline
def _add_phases(
    estimate: Plane, row: int, scale: int, work: Plane, at: int, result: Plane, columns: int
) -> None:
    for x in range(0, columns, LANES):
        a, b = load(work, at, x), load(work, at + 1, x)
        if scale == 2:
            store(result, row, 2 * x, load32(estimate, row, 2 * x) + weave((a, b)))
        elif scale == 3:
            store(result, row, 3 * x, load48(estimate, row, 3 * x) + weave((a, b, load(work, at + 2, x))))
        else:
            correction = weave((a, b, load(work, at + 2, x), load(work, at + 3, x)))
            store(result, row, 4 * x, load64(estimate, row, 4 * x) + correction)


@inline
def _activate(total: Vector, controls: Plane, channel: int) -> Vector:
    value = total * controls[0, channel] + controls[1, channel]
    return maximum(value, 0) + minimum(value, 0) * controls[2, channel]


@inline
def _convolve_row(
    work: Plane, layout: Layout, layer: int, taps: Plane, controls: Plane, y: int, rows: int, columns: int
) -> None:
    inputs, source = layout[layer - 1, 0], layout[layer - 1, 1]
    outputs, target = layout[layer, 0], layout[layer, 1] + y % ROWS_KEPT * layout[layer, 0]
    above = source + clamp(y - 1, rows) % ROWS_KEPT * inputs
    own, below = source + y % ROWS_KEPT * inputs, source + clamp(y + 1, rows) % ROWS_KEPT * inputs
    for x in range(0, columns, SPAN):
        tap = np.uint64(layout[layer, 3])
        for group in range(0, outputs, GROUP):
            a = b = c = d = maximum(minimum(_load_span(work, own, x), 0), 0)
            for start in (above, own, below):
                for row in range(start, start + inputs):
                    for dx in range(3):
                        values = _load_span(work, row, x + dx - 1)
                        a += values * taps[tap, dx * GROUP]
                        b += values * taps[tap, dx * GROUP + 1]
                        c += values * taps[tap, dx * GROUP + 2]
                        d += values * taps[tap, dx * GROUP + 3]
                    tap += np.uint64(1)
            channel = layout[layer, 2] + group
            store(work, target + group, x, _activate(a, controls, channel))
            store(work, target + group + 1, x, _activate(b, controls, channel + 1))
            store(work, target + group + 2, x, _activate(c, controls, channel + 2))
            store(work, target + group + 3, x, _activate(d, controls, channel + 3))


@kernel
def refine_rows(
    luma: Plane,
    residual: Plane,
    trust: Plane,
    estimate: Plane,
    layout: Layout,
    taps: Plane,
    controls: Plane,
    result: Plane,
    work: Plane,
    first: int,
    last: int,
) -> None:
    """result = estimate + the network's correction. Every layer repeats its border.

    The inputs are luma, residual, trust, and each phase of the estimate minus luma. A row of `taps`
    holds [dx][output] for one group, dy and input. `controls` has each channel's gain, bias and slope.
    """
    rows, columns = luma.shape
    scale, depth = estimate.shape[0] // rows, len(layout) - 1
    for newest in range(first - depth, last + depth):
        for layer in range(depth + 1):
            y = newest - layer
            if not max(first - depth + layer, 0) <= y < rows:
                continue
            at = layout[layer, 1] + y % ROWS_KEPT * layout[layer, 0]
            if layer == 0:
                for x in range(0, columns, LANES):
                    store(work, at, x, read(luma, y, x))
                    store(work, at + 1, x, load(residual, y, x))
                    store(work, at + 2, x, load(trust, y, x))
                for phase in range(scale):
                    _split_phases(
                        estimate, scale * y + phase, scale, work, at, at + 3 + scale * phase, columns
                    )
            else:
                _convolve_row(work, layout, layer, taps, controls, y, rows, columns)
            if layer == depth:
                for phase in range(scale):
                    _add_phases(estimate, scale * y + phase, scale, work, at + scale * phase, result, columns)
            else:
                for row in range(at, at + layout[layer, 0]):
                    extend_sides(work, row, columns)
