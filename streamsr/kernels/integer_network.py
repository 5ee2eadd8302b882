"""The refiner's convolutions in 8-bit integers, a row at a time so that no layer's output leaves the cache.

Each 16-bit word of the work space holds two channels of one pixel, as unsigned bytes.
`reconstruct.quantization` makes the tables, and chooses their scales so that no sum can overflow.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.integers import (
    WORDS,
    Words,
    broadcast,
    larger,
    load_words,
    multiply_high,
    multiply_pairs,
    pack_pairs,
    smaller,
    store_words,
    to_floats,
    to_words,
)
from streamsr.kernels.rows import add_phases, clamp, copy_row, split_phases
from streamsr.kernels.vector import LANES, load, store
from streamsr.media.arrays import Plane

GROUP = 4  # Output channels that are summed together, sharing each load.
CHUNK = 8  # Input channels whose three taps across are summed before they are scaled down.
ROWS_KEPT = 3
_LEFT = WORDS  # The first pixel's column in the work space: aligned, with room for the border.
# A row of the table of weights is one chunk of one group: [pair of inputs][dx][output] weights, then each
# output's starting value, then each output's multiplier.
_STARTS = CHUNK // 2 * 3 * GROUP
_MULTIPLIERS = _STARTS + GROUP
TABLE_COLUMNS = _MULTIPLIERS + GROUP
# Rows of the float work space before the phases: luma, luma's next row, and the channels of `_feed`.
_LUMA, _BELOW, _CHANNELS = range(3)
FLOAT_ROWS = _CHANNELS + 3 * CHUNK

# A row for each layer, the inputs being layer 0: its channels, its first row in the work space, its first
# row of activations, and its first row of weights.
Layout = NDArray[np.int64]
Table = NDArray[np.int32]
Work = NDArray[np.int16]


@inline
def _kept(layout: Layout, layer: int, y: int) -> int:
    """The row of the work space that holds a layer's first two channels at picture row y."""
    return layout[layer, 1] + y % ROWS_KEPT * (layout[layer, 0] // 2)


@inline
def _as_words(floats: Plane, channel: int, x: int, scales: Plane) -> Words:
    row, gain, offset = _CHANNELS + channel, scales[0, channel], scales[1, channel]
    return to_words(load(floats, row, x) * gain + offset, load(floats, row, x + LANES) * gain + offset)


@inline
def _feed(planes: Any, y: int, scales: Plane, floats: Plane, work: Work, to: int) -> None:
    """Quantize one row of the inputs. Luma goes in as differences, which need far less range."""
    luma, residual, trust, estimate = planes
    rows, columns = luma.shape
    scale = estimate.shape[0] // rows
    copy_row(luma, y, floats, _LUMA)
    copy_row(luma, min(y + 1, rows - 1), floats, _BELOW)
    for x in range(0, columns, LANES):
        own = load(floats, _LUMA, x)
        store(floats, _CHANNELS, x, load(floats, _LUMA, x + 1) - own)
        store(floats, _CHANNELS + 1, x, load(floats, _BELOW, x) - own)
        store(floats, _CHANNELS + 2, x, load(residual, y, x))
        store(floats, _CHANNELS + 3, x, load(trust, y, x))
    for phase in range(scale):
        split_phases(
            estimate, scale * y + phase, scale, floats, _LUMA, _CHANNELS + 4 + scale * phase, columns
        )
    for pair in range((5 + scale * scale) // 2):
        for x in range(0, columns, WORDS):
            low, high = _as_words(floats, 2 * pair, x, scales), _as_words(floats, 2 * pair + 1, x, scales)
            store_words(work, to + pair, _LEFT + x, pack_pairs(low, high))


@inline
def _sum_chunk(work: Work, source: int, x: int, weights: Table, row: int) -> Any:
    a, b = broadcast(weights, row, _STARTS), broadcast(weights, row, _STARTS + 1)
    c, d = broadcast(weights, row, _STARTS + 2), broadcast(weights, row, _STARTS + 3)
    # Unrolled, the sums would be reordered and spill from the registers. This hides the count from LLVM.
    pairs = (weights.shape[1] - 2 * GROUP) // (3 * GROUP)
    for dx in range(3):
        for pair in range(pairs):
            samples, at = load_words(work, source + pair, _LEFT + x + dx - 1), (3 * pair + dx) * GROUP
            a += multiply_pairs(samples, broadcast(weights, row, at))
            b += multiply_pairs(samples, broadcast(weights, row, at + 1))
            c += multiply_pairs(samples, broadcast(weights, row, at + 2))
            d += multiply_pairs(samples, broadcast(weights, row, at + 3))
    return (
        multiply_high(a, broadcast(weights, row, _MULTIPLIERS)),
        multiply_high(b, broadcast(weights, row, _MULTIPLIERS + 1)),
        multiply_high(c, broadcast(weights, row, _MULTIPLIERS + 2)),
        multiply_high(d, broadcast(weights, row, _MULTIPLIERS + 3)),
    )


@inline
def _activate(total: Words, activations: Table, channel: int) -> Words:
    """PReLU, in half steps of the next layer's input."""
    kink = broadcast(activations, channel, 0)
    above = multiply_high(larger(total, kink), broadcast(activations, channel, 1))
    below = multiply_high(smaller(total, kink), broadcast(activations, channel, 2))
    return above + below + broadcast(activations, channel, 3)


@inline
def _emit(total: Words, scales: Plane, channel: int, floats: Plane, x: int) -> None:
    left, right = to_floats(total)
    gain, flat = scales[2, channel], scales[3, channel]
    store(floats, _CHANNELS + channel, x, (left - flat) * gain)
    store(floats, _CHANNELS + channel, x + LANES, (right - flat) * gain)


@inline
def _convolve(shape: Any, layout: Layout, layer: int, y: int, tables: Any, floats: Plane, work: Work) -> None:
    """One row of one layer. The last layer's goes to the float work space."""
    (rows, columns), (weights, activations, scales) = shape, tables
    sources = (
        _kept(layout, layer - 1, clamp(y - 1, rows)),
        _kept(layout, layer - 1, y),
        _kept(layout, layer - 1, clamp(y + 1, rows)),
    )
    pairs, to, is_last = layout[layer - 1, 0] // 2, _kept(layout, layer, y), layer == len(layout) - 1
    for x in range(0, columns, WORDS):
        row = layout[layer, 3]
        for group in range(0, layout[layer, 0], GROUP):
            a = b = c = d = broadcast(activations, 0, 0)  # Zeros.
            for dy in range(3):
                for source in range(sources[dy], sources[dy] + pairs, CHUNK // 2):
                    e, f, g, h = _sum_chunk(work, source, x, weights, row)
                    a, b, c, d, row = a + e, b + f, c + g, d + h, row + 1
            if is_last:
                _emit(a, scales, group, floats, x)
                _emit(b, scales, group + 1, floats, x)
                _emit(c, scales, group + 2, floats, x)
                _emit(d, scales, group + 3, floats, x)
            else:
                at = layout[layer, 2] + group
                a, b = _activate(a, activations, at), _activate(b, activations, at + 1)
                store_words(work, to + group // 2, _LEFT + x, pack_pairs(a, b))
                c, d = _activate(c, activations, at + 2), _activate(d, activations, at + 3)
                store_words(work, to + group // 2 + 1, _LEFT + x, pack_pairs(c, d))


@kernel
def refine_rows(
    planes: tuple[Plane, Plane, Plane, Plane],
    layout: Layout,
    tables: tuple[Table, Table, Plane],
    result: Plane,
    floats: Plane,
    work: Work,
    first: int,
    last: int,
) -> None:
    """result = estimate + the network's correction. Every layer repeats its border.

    `planes` are luma, residual, trust and estimate. `tables` are the fields of `quantization.Tables`.
    """
    luma, estimate = planes[0], planes[3]
    rows, columns = luma.shape
    scale, depth = estimate.shape[0] // rows, len(layout) - 1
    for newest in range(max(first - depth, 0), last + depth):
        for layer in range(depth + 1):
            y = newest - layer
            if not max(first - depth + layer, 0) <= y < rows:
                continue
            at = _kept(layout, layer, y)
            if layer == 0:
                _feed(planes, y, tables[2], floats, work, at)
            else:
                _convolve(luma.shape, layout, layer, y, tables, floats, work)
            if layer == depth:
                for phase in range(scale):
                    corrections = _CHANNELS + scale * phase
                    add_phases(estimate, scale * y + phase, scale, floats, corrections, result, columns)
            else:
                for row in range(at, at + layout[layer, 0] // 2):
                    work[row, _LEFT - 1] = work[row, _LEFT]
                    work[row, _LEFT + columns] = work[row, _LEFT + columns - 1]
