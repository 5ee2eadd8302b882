"""A network's convolutions by dot products of bytes, one row at a time, so that layers stay in the cache.

A channel's value is stored as the byte `zero + (value - its value for a flat picture) / step`. Sums have 32
bits and cannot overflow, and each is turned into a float for its activation.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.channels import ChannelTable, Planes, add_outputs, read_channel
from streamsr.kernels.compiler import inline, kernel, planes_kernel
from streamsr.kernels.dots import (
    BYTE_BIAS,
    QUAD,
    SUMMED_COLUMNS,
    add_dot,
    as_floats,
    load_quads,
    spread,
    store_quads,
)
from streamsr.kernels.rows import clamp, extend_sides
from streamsr.kernels.vector import LANES, Vector, load, maximum, minimum, store
from streamsr.kernels.workers import Band
from streamsr.media.arrays import Plane

ROWS_KEPT = 3
_LEFT = LANES  # The first pixel's column in the work space: aligned, with room for the border.
# A row of the table of channels. A sum times SCALE, plus FLAT, is the total before PReLU. That times BELOW,
# plus its positive part times EXTRA, plus OFFSET, is the byte before it is rounded down.
SCALE, FLAT, BELOW, EXTRA, OFFSET, STEP, ZERO, CHANNEL_COLUMNS = range(8)
_TINY = 1e-12

# A row for each layer, the inputs being layer 0: its channels, its first row in the table of channels, and
# its first row of weights.
Layout = NDArray[np.int64]
Quads = NDArray[np.int32]


def dot_layout(channels: list[int]) -> Layout:
    """It ends with one more row, which gives the tables' lengths."""
    counts = -(-np.array(channels) // QUAD) * QUAD
    layout = np.zeros((len(counts) + 1, 3), np.int64)
    layout[:-1, 0], layout[1:, 1] = counts, np.cumsum(counts)
    layout[2:, 2] = np.cumsum(counts[1:] // QUAD * (1 + 9 * counts[:-1] // QUAD))
    return layout


@kernel
def fill_channels(spans: Plane, flats: Plane, slopes: Plane, channels: Plane) -> None:
    """Choose each channel's step and zero. `spans` say how far it goes below and above its flat value."""
    for channel in range(spans.shape[1]):
        below, above, flat, slope = spans[0, channel], spans[1, channel], flats[channel], slopes[channel]
        step = max((below + above) / 255, 1e-4 * abs(flat), 1e-6)  # Or floats could not tell the steps apart.
        zero, row = np.rint(below / step), channels[channel]
        row[SCALE], row[FLAT], row[STEP], row[ZERO] = 1, flat, step, zero
        row[BELOW], row[EXTRA] = slope / step, (1 - slope) / step
        row[OFFSET] = zero + 0.5 - (flat if flat > 0 else flat * slope) / step


@kernel
def fill_weights(taps: Plane, layout: Layout, layer: int, channels: Plane, weights: Quads) -> None:
    """Round one layer's taps, by [output][input][tap], into `weights`, which must hold zeros.

    `weights` has a column for each of a quad of outputs. Each quad has a row of its starting sums, and then
    rows of its weights by [dy][quad of inputs][dx].
    """
    quads, inputs = layout[layer - 1, 0] // QUAD, channels[layout[layer - 1, 1] :]
    for output in range(len(taps)):
        largest = _TINY
        for channel in range(taps.shape[1]):
            for tap in range(9):
                largest = max(largest, abs(taps[output, channel, tap]) * inputs[channel, STEP])
        channels[layout[layer, 1] + output, SCALE] = largest / 127
        start, column = layout[layer, 2] + output // QUAD * (1 + 9 * quads), output % QUAD
        for channel in range(taps.shape[1]):
            gain, zero = inputs[channel, STEP] * 127 / largest, int(inputs[channel, ZERO]) - BYTE_BIAS
            for tap in range(9):
                weight = int(np.rint(taps[output, channel, tap] * gain))
                row = start + 1 + (tap // 3 * quads + channel // QUAD) * 3 + tap % 3
                weights[row, column] |= (weight & 0xFF) << (8 * (channel % QUAD))
                weights[start, column] -= weight * zero


@inline
def _kept(layout: Layout, layer: int, y: int) -> int:
    """The row of the work space that holds a layer's first quad at picture row y."""
    return (ROWS_KEPT * layout[layer, 1] + y % ROWS_KEPT * layout[layer, 0]) // QUAD


@inline
def _sum_quad(
    work: Quads, sources: Any, quads: int, columns: int, weights: Quads, start: int, floats: Plane, to: int
) -> None:
    """One row of four outputs' sums, into rows of `floats`. `sources` hold the three rows around it."""
    for x in range(0, columns, SUMMED_COLUMNS):
        a, b = spread(weights, start, 0), spread(weights, start, 1)
        c, d = spread(weights, start, 2), spread(weights, start, 3)
        row = start + 1
        for source in sources:
            for quad in range(source, source + quads):
                for dx in range(-1, 2):
                    samples = load_quads(work, quad, _LEFT + x + dx)
                    a, b = (
                        add_dot(a, samples, spread(weights, row, 0)),
                        add_dot(b, samples, spread(weights, row, 1)),
                    )
                    c, d = (
                        add_dot(c, samples, spread(weights, row, 2)),
                        add_dot(d, samples, spread(weights, row, 3)),
                    )
                    row += 1
        store(floats, to, x, as_floats(a))
        store(floats, to + 1, x, as_floats(b))
        store(floats, to + 2, x, as_floats(c))
        store(floats, to + 3, x, as_floats(d))


@inline
def _activate(floats: Plane, row: int, columns: int, channels: Plane, channel: int, extremes: Plane) -> None:
    """Turn a row of sums into bytes, still as floats, and widen the channel's extremes."""
    own = channels[channel]
    scale, flat, below, extra, offset = own[SCALE], own[FLAT], own[BELOW], own[EXTRA], own[OFFSET]
    low, high = load(extremes, channel, 0), load(extremes, channel, LANES)
    extend_sides(floats, row, columns)
    for x in range(0, columns, LANES):
        total = load(floats, row, x) * scale + flat
        value: Vector = maximum(total, 0) * extra + (total * below + offset)
        low, high = minimum(value, low), maximum(value, high)
        store(floats, row, x, minimum(maximum(value, 0), 255))
    store(extremes, channel, 0, low)
    store(extremes, channel, LANES, high)


@inline
def _keep_quad(
    floats: Plane, columns: int, channels: Plane, channel: int, extremes: Plane, work: Quads, to: int
) -> None:
    for row in range(QUAD):
        _activate(floats, row, columns, channels, channel + row, extremes)
    for x in range(0, columns, LANES):
        store_quads(
            work,
            to,
            _LEFT + x,
            (load(floats, 0, x), load(floats, 1, x), load(floats, 2, x), load(floats, 3, x)),
        )
    work[to, _LEFT - 1], work[to, _LEFT + columns] = work[to, _LEFT], work[to, _LEFT + columns - 1]


@planes_kernel
def dot_rows(
    planes: Planes,
    table: ChannelTable,
    layout: Layout,
    weights: Quads,
    channels: Plane,
    outputs: int,
    bases: Planes,
    results: Planes,
    floats: Plane,
    work: Quads,
    extremes: Plane,
    band: Band,
) -> None:
    """results = bases + the network's correction. Every layer repeats its border.

    `floats` has a row for each channel of the last layer, and `work` ROWS_KEPT for each quad of the others.
    `extremes` gets each channel's lowest and highest byte before it is held to 0..255, in LANES lanes each.
    """
    rows, columns = planes[0].shape
    scale, depth, first = len(bases[0]) // rows, len(layout) - 2, band[0]
    for last in range(first - 2 * depth, band[1]):
        if last >= band[1]:
            break
        band[0] = max(last, first)
        for layer in range(depth + 1):
            y = last + depth - layer  # Each layer runs one row ahead of the next.
            if not max(first - depth + layer, 0) <= y < rows:
                continue
            before, quads = max(layer - 1, 0), layout[max(layer - 1, 0), 0] // QUAD
            above, below = (
                _kept(layout, before, clamp(y - 1, rows)),
                _kept(layout, before, clamp(y + 1, rows)),
            )
            for at in range(0, layout[layer, 0], QUAD):
                if layer == 0:
                    for channel in range(at, at + QUAD):  # Those that only fill a quad have no weights.
                        read_channel(planes, table, min(channel, len(table) - 1), y, floats, channel - at)
                else:
                    sources, start = (
                        (above, _kept(layout, before, y), below),
                        layout[layer, 2] + at // QUAD * (1 + 9 * quads),
                    )
                    _sum_quad(
                        work, sources, quads, columns, weights, start, floats, at if layer == depth else 0
                    )
                if layer < depth:
                    to = _kept(layout, layer, y) + at // QUAD
                    _keep_quad(floats, columns, channels, layout[layer, 1] + at, extremes, work, to)
            if layer == depth:
                for channel in range(outputs):
                    gain = channels[layout[depth, 1] + channel, SCALE]
                    for x in range(0, columns, LANES):
                        store(floats, channel, x, load(floats, channel, x) * gain)
                add_outputs(floats, 0, outputs, scale, y, bases, results)
