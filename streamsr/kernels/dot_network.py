"""A network's convolutions by dot products of bytes, one row at a time, so that layers stay in the cache.

A channel's value is stored as the byte `zero + (value - its value for a flat picture) / step`. Sums have 32
bits and cannot overflow, and each is turned into a float for its activation.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.channels import (
    ChannelTable,
    Planes,
    fetch_input,
    fetch_output,
    read_channel,
    write_outputs,
)
from streamsr.kernels.compiler import inline, kernel, planes_kernel
from streamsr.kernels.dots import (
    BYTE_BIAS,
    QUAD,
    SUMMED_COLUMNS,
    add_dot,
    as_floats,
    load_quads,
    repeat_quad,
    spread,
    store_quads,
)
from streamsr.kernels.rows import clamp
from streamsr.kernels.strips import Strips, strip_at
from streamsr.kernels.vector import LANES, Vector, loader, maximum, splat, store
from streamsr.kernels.workers import Band
from streamsr.media.arrays import Plane

ROWS_KEPT = 3
_LEFT = LANES  # The first pixel's column in the work space: aligned, with room for the border.
# A row of the table of channels. A sum times BELOW, plus the larger of it and KINK times EXTRA, plus OFFSET,
# is the byte before it is rounded down. SCALE is what one of the sum is worth, and STEP one of the byte.
KINK, BELOW, EXTRA, OFFSET, SCALE, STEP, ZERO, CHANNEL_COLUMNS = range(8)
_TINY = 1e-12

# A row for each layer, the inputs being layer 0: its channels, its first row in the table of channels, and
# its first row of weights.
Layout = NDArray[np.int64]
Quads = NDArray[np.int32]
Extremes = NDArray[np.int16]

_load_summed = loader(SUMMED_COLUMNS)


def dot_layout(channels: list[int]) -> Layout:
    """It ends with one more row, which gives the tables' lengths."""
    counts = -(-np.array(channels) // QUAD) * QUAD
    layout = np.zeros((len(counts) + 1, 3), np.int64)
    layout[:-1, 0], layout[1:, 1] = counts, np.cumsum(counts)
    layout[2:, 2] = np.cumsum(counts[1:] // QUAD * (1 + 9 * counts[:-1] // QUAD))
    return layout


@kernel
def fill_channels(spans: Plane, flats: Plane, slopes: Plane, at: int, channels: Plane) -> None:
    """Set the activations of one layer's channels, which begin at `at` and have their SCALE already.

    `spans` say how far every channel goes below and above its flat value.
    """
    for own in range(len(flats)):
        below, above, flat, slope = spans[0, at + own], spans[1, at + own], flats[own], slopes[own]
        step = max((below + above) / 255, 1e-4 * abs(flat), 1e-6)  # Or floats could not tell the steps apart.
        zero, scale, row = np.rint(below / step), channels[at + own, SCALE], at + own
        channels[row, KINK], channels[row, STEP], channels[row, ZERO] = -flat / scale, step, zero
        channels[row, BELOW], channels[row, EXTRA] = scale * slope / step, scale * (1 - slope) / step
        channels[row, OFFSET] = zero + 0.5 + min(flat, 0) * (1 - slope) / step


@kernel
def fill_weights(taps: Plane, layout: Layout, layer: int, channels: Plane, weights: Quads) -> None:
    """Round one layer's taps, by [output][input][tap], into `weights`, which must hold zeros.

    `weights` has a column for each of a quad of outputs. Each quad has a row of its starting sums, and then
    rows of its weights by [dy][quad of inputs][dx].
    """
    quads, inputs = layout[layer - 1, 0] // QUAD, layout[layer - 1, 1]
    for output in range(len(taps)):
        largest = _TINY
        for channel in range(taps.shape[1]):
            for tap in range(9):
                largest = max(largest, abs(taps[output, channel, tap]) * channels[inputs + channel, STEP])
        channels[layout[layer, 1] + output, SCALE] = largest / 127
        start, column = layout[layer, 2] + output // QUAD * (1 + 9 * quads), output % QUAD
        for channel in range(taps.shape[1]):
            gain = channels[inputs + channel, STEP] * 127 / largest
            zero = int(channels[inputs + channel, ZERO]) - BYTE_BIAS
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
def _sum_quad(work: Quads, sources: Any, quads: int, x: int, weights: Quads, row: int) -> Any:
    """The sums of four outputs, over the `quads` that begin at each of three rows of `work`."""
    a, b = spread(weights, row, 0), spread(weights, row, 1)
    c, d = spread(weights, row, 2), spread(weights, row, 3)
    for source in sources:
        for quad in range(source, source + quads):
            for dx in range(-1, 2):
                samples, row = load_quads(work, quad, _LEFT + x + dx), row + 1
                a = add_dot(a, samples, spread(weights, row, 0))
                b = add_dot(b, samples, spread(weights, row, 1))
                c = add_dot(c, samples, spread(weights, row, 2))
                d = add_dot(d, samples, spread(weights, row, 3))
    return as_floats(a), as_floats(b), as_floats(c), as_floats(d)


@inline
def _activate(total: Vector, channels: Plane, at: int) -> Vector:
    own = np.uint64(at)  # Or numba would test for an index from the end.
    line = total * channels[own, BELOW] + channels[own, OFFSET]
    return maximum(total, channels[own, KINK]) * channels[own, EXTRA] + line


@inline
def _feed(planes: Planes, table: ChannelTable, y: int, span: Any, floats: Plane) -> None:
    """One row of the inputs. What lies past its end would count among the extremes, so that is set too."""
    for channel in range(len(table)):
        read_channel(planes, table, channel, y, span, floats, channel)
        for x in range(span[1], span[1] + SUMMED_COLUMNS, LANES):
            store(floats, channel, x, splat(floats[channel, span[1] - 1]))


@planes_kernel
def dot_rows(
    planes: Planes,
    table: ChannelTable,
    layout: Layout,
    weights: Quads,
    channels: Plane,
    outputs: int,
    results: Planes,
    strips: Strips,
    floats: Plane,
    work: Quads,
    extremes: Extremes,
    band: Band,
) -> None:
    """The network's correction in a band of the strips. Every layer repeats its border.

    `floats` has a row for each input and for each output, and `work` ROWS_KEPT for each quad of channels.
    `extremes` has a row for each quad: see `store_quads`.
    """
    rows, first, last_input = len(planes[0]), band[0], len(table) - 1
    scale, depth = len(results[0]) // rows, len(layout) - 2
    for strip in range(first, band[1]):
        if strip >= band[1]:
            break
        band[0] = strip
        (upper, lower), is_new, span, sides = strip_at(strips, strip, first, planes[0].shape, depth)
        start, columns = span
        for last in range(upper - 2 * depth * is_new, lower):
            for layer in range(depth + 1):
                y, before = last + depth - layer, max(layer - 1, 0)  # Each runs one row ahead of the next.
                if not max(upper - depth + layer, 0) <= y < rows:
                    continue
                if layer == 0:
                    _feed(planes, table, y, span, floats)
                above, below = clamp(y - 1, rows), clamp(y + 1, rows)
                sources = _kept(layout, before, above), _kept(layout, before, y), _kept(layout, before, below)
                quads, to, at = layout[before, 0] // QUAD, _kept(layout, layer, y), layout[layer, 1]
                for x in range(0, columns, SUMMED_COLUMNS):
                    for quad in range(layout[layer, 0] // QUAD):
                        own = QUAD * quad
                        if layer == 0:  # Channels that only fill a quad have no weights.
                            a = _load_summed(floats, own, x)
                            b = _load_summed(floats, min(own + 1, last_input), x)
                            c = _load_summed(floats, min(own + 2, last_input), x)
                            d = _load_summed(floats, min(own + 3, last_input), x)
                        else:
                            # Between the sums, fetching later rows costs no time.
                            turn, ahead = (at - layout[1, 1]) // QUAD + quad, (start + x, SUMMED_COLUMNS)
                            if turn < len(table):
                                fetch_input(planes, table, turn, last + depth + 2, ahead)
                            if turn < outputs:
                                fetch_output(results, scale, turn, last + 1, ahead)
                            row = layout[layer, 2] + quad * (1 + 9 * quads)
                            a, b, c, d = _sum_quad(work, sources, quads, x, weights, row)
                        if layer == depth:
                            store(floats, own, x, a * channels[at + own, SCALE])
                            store(floats, own + 1, x, b * channels[at + own + 1, SCALE])
                            store(floats, own + 2, x, c * channels[at + own + 2, SCALE])
                            store(floats, own + 3, x, d * channels[at + own + 3, SCALE])
                        else:
                            a, b = _activate(a, channels, at + own), _activate(b, channels, at + own + 1)
                            c, d = _activate(c, channels, at + own + 2), _activate(d, channels, at + own + 3)
                            store_quads(work, to + quad, _LEFT + x, (a, b, c, d), extremes, at // QUAD + quad)
                for row in range(to, to + layout[layer, 0] // QUAD * (layer < depth)):
                    work[row, _LEFT - 1] = work[row, _LEFT]
                    repeat_quad(work, row, _LEFT + columns)
            if last >= upper:
                write_outputs(floats, 0, outputs, scale, last, start, sides, results)
