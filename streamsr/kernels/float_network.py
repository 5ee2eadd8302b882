"""The refiner's convolutions in floats, four rows at a time so that no layer's output leaves the cache.

Down the picture they use Winograd's F(4, 3) (Lavin and Gray 2016): four output rows from six
products in place of twelve. Each layer's blocks of four lie one row above those of the layer before.
"""

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.channels import ChannelTable, Planes, read_channel, write_outputs
from streamsr.kernels.compiler import has_feature, inline, planes_kernel
from streamsr.kernels.rows import clamp, extend_sides
from streamsr.kernels.strips import Strips, strip_at
from streamsr.kernels.vector import (
    LANES,
    Vector,
    load,
    loader,
    maximum,
    minimum,
    store,
)
from streamsr.kernels.workers import Band
from streamsr.media.arrays import Plane

GROUP = 4  # Output channels that are summed together, sharing each load.
BLOCK = 4
ROWS_KEPT = 6
# Turns three taps down the picture into the six that multiply the transformed rows.
TAP_TRANSFORM = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
SPAN = 64  # Columns that go through a layer together.
# Columns that are summed at once. A group's sums must stay in registers: 16 of AVX-512's 32, 8 of AVX2's 16,
# 16 of NEON's 32. It must be a power of two, or LLVM takes the sums apart lane by lane in every round.
_TILE = 64 if has_feature("avx512f") else 16
_load_tile = loader(_TILE)

# A row for each layer, the inputs being layer 0: its channels, its first row in the work space, its first
# column of controls, and its first row of taps. The two spare layers at the end are work space only.
Layout = NDArray[np.int64]


@inline
def _activate(total: Vector, control: tuple[float, float]) -> Vector:
    bias, slope = control
    value = total + bias
    return maximum(value, 0) + minimum(value, 0) * slope


@inline
def _kept(layout: Layout, layer: int, y: int) -> int:
    """The row of the work space that holds a layer's first channel at picture row y."""
    return layout[layer, 1] + y % ROWS_KEPT * layout[layer, 0]


@inline
def _transform_inputs(work: Plane, layout: Layout, layer: int, top: int, rows: int, x: int) -> None:
    """Mix the six rows around a block, from column x - 1, into the first spare layer."""
    count, to = layout[layer, 0], layout[-2, 1]
    r0, r1 = _kept(layout, layer, clamp(top - 1, rows)), _kept(layout, layer, clamp(top, rows))
    r2, r3 = _kept(layout, layer, clamp(top + 1, rows)), _kept(layout, layer, clamp(top + 2, rows))
    r4, r5 = _kept(layout, layer, clamp(top + 3, rows)), _kept(layout, layer, clamp(top + 4, rows))
    for i in range(count):
        for column in range(0, SPAN + 2, LANES):
            at = x + column - 1
            a, b, c = load(work, r0 + i, at), load(work, r1 + i, at), load(work, r2 + i, at)
            d, e, f = load(work, r3 + i, at), load(work, r4 + i, at), load(work, r5 + i, at)
            store(work, to + i, column, a * 4 - c * 5 + e)
            store(work, to + count + i, column, (e - c * 4) + (d - b * 4))
            store(work, to + 2 * count + i, column, (e - c * 4) - (d - b * 4))
            store(work, to + 3 * count + i, column, (e - c) + (d - b) * 2)
            store(work, to + 4 * count + i, column, (e - c) - (d - b) * 2)
            store(work, to + 5 * count + i, column, b * 4 - d * 5 + f)


@inline
def _sum_group(work: Plane, source: int, inputs: int, taps: Plane, first_tap: int, to: int, x: int) -> None:
    a = b = c = d = maximum(minimum(_load_tile(work, source, x), 0), 0)  # Zeros of that width.
    for i in range(inputs):
        tap = np.uint64(first_tap + i)
        for dx in range(3):
            values = _load_tile(work, source + i, x + dx)
            a += values * taps[tap, dx * GROUP]
            b += values * taps[tap, dx * GROUP + 1]
            c += values * taps[tap, dx * GROUP + 2]
            d += values * taps[tap, dx * GROUP + 3]
    store(work, to, x, a)
    store(work, to + 1, x, b)
    store(work, to + 2, x, c)
    store(work, to + 3, x, d)


@inline
def _multiply(work: Plane, layout: Layout, layer: int, taps: Plane) -> None:
    """Filter each mixed row sideways and across channels, into the second spare layer."""
    inputs, outputs, tap = layout[layer - 1, 0], layout[layer, 0], layout[layer, 3]
    for part in range(ROWS_KEPT):
        source, target = layout[-2, 1] + part * inputs, layout[-1, 1] + part * outputs
        for group in range(target, target + outputs, GROUP):
            for x in range(0, SPAN, _TILE):
                _sum_group(work, source, inputs, taps, tap, group, x)
            tap += inputs


@inline
def _transform_outputs(work: Plane, layout: Layout, layer: int, controls: Plane, top: int, x: int) -> None:
    """Turn the six products into the block's four rows, and activate them."""
    count, at = layout[layer, 0], layout[-1, 1]
    r0, r1 = _kept(layout, layer, top), _kept(layout, layer, top + 1)
    r2, r3 = _kept(layout, layer, top + 2), _kept(layout, layer, top + 3)
    for i in range(count):
        channel = layout[layer, 2] + i
        control = controls[0, channel], controls[1, channel]
        for column in range(0, SPAN, LANES):
            a, b = load(work, at + i, column), load(work, at + count + i, column)
            c, d = load(work, at + 2 * count + i, column), load(work, at + 3 * count + i, column)
            e, f = load(work, at + 4 * count + i, column), load(work, at + 5 * count + i, column)
            store(work, r0 + i, x + column, _activate(a + (b + c) + (d + e), control))
            store(work, r1 + i, x + column, _activate((b - c) + (d - e) * 2, control))
            store(work, r2 + i, x + column, _activate((b + c) + (d + e) * 4, control))
            store(work, r3 + i, x + column, _activate((b - c) + (d - e) * 8 + f, control))


@planes_kernel
def refine_blocks(
    planes: Planes,
    table: ChannelTable,
    layout: Layout,
    taps: Plane,
    controls: Plane,
    outputs: int,
    results: Planes,
    strips: Strips,
    work: Plane,
    band: Band,
) -> None:
    """The network's correction in a band of the strips. Every layer repeats its border.

    A row of `taps` holds [dx][output] for one mixed row, group and input. `controls` has each channel's bias
    and slope.
    """
    rows, first = len(planes[0]), band[0]
    scale, depth = len(results[0]) // rows, len(layout) - 3
    for strip in range(first, band[1]):
        if strip >= band[1]:
            break
        band[0] = strip
        (upper, lower), is_new, span, sides = strip_at(strips, strip, first, planes[0].shape, depth)
        start, columns = span
        for block in range(upper // BLOCK - depth * is_new, (lower + BLOCK - 1) // BLOCK):
            for layer in range(min(depth, block - upper // BLOCK + depth) + 1):
                top = BLOCK * block + depth - layer
                if layer and -BLOCK < top < rows:
                    for x in range(0, columns, SPAN):
                        _transform_inputs(work, layout, layer - 1, top, rows, x)
                        _multiply(work, layout, layer, taps)
                        _transform_outputs(work, layout, layer, controls, top, x)
                for y in range(max(top, 0), min(top + BLOCK, rows)):
                    at = _kept(layout, layer, y)
                    if layer == 0:
                        for channel in range(len(table)):
                            read_channel(planes, table, channel, y, span, work, at + channel)
                    if layer == depth:
                        write_outputs(work, at, outputs, scale, y, start, sides, results)
                    else:
                        for row in range(at, at + layout[layer, 0]):
                            extend_sides(work, row, columns)
