"""The refiner's convolutions in 8-bit integers, two rows at a time, so that layers stay in the cache.

Down the picture they use Winograd's F(2, 3): four input rows a, b, c, d become the four *terms* a - c, b + c,
c - b and d - b. Each term is filtered across, and the two output rows are m0 + m1 + m2 and m1 - m2 + m3.

A channel's values are 16-bit words. Its terms are unsigned bytes, two channels to a word.
`reconstruct.network.quantization` makes the tables, and chooses their scales so that no sum can overflow.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.channels import ChannelTable, Planes, read_channel, write_outputs
from streamsr.kernels.compiler import inline, planes_kernel
from streamsr.kernels.integers import (
    WORDS,
    Words,
    broadcast,
    larger,
    load_words,
    multiply_fraction,
    pack_pairs,
    pair_filter,
    smaller,
    splat_words,
    store_words,
    to_floats,
    to_words,
)
from streamsr.kernels.rows import clamp
from streamsr.kernels.strips import Strips, strip_at
from streamsr.kernels.vector import LANES, load, store
from streamsr.kernels.workers import Band
from streamsr.media.arrays import Plane

GROUP = 4  # Output channels that are summed together, sharing each load.
CHUNK = 8  # Input channels whose three taps across are summed before they are scaled down.
TERMS = ROWS_KEPT = 4
SUM_TERM = 1  # The others are differences, which lie evenly about zero.
_LEFT = WORDS  # The first pixel's column in the work space: aligned, with room for the border.
# A row of the table of weights is one chunk of one term of one group: [pair of inputs][dx][output] weights,
# then each output's starting value, then each output's multiplier.
STARTS = CHUNK // 2 * 3 * GROUP
MULTIPLIERS = STARTS + GROUP
WEIGHT_COLUMNS = MULTIPLIERS + GROUP
# A row of the table of channels: PReLU's kink, two slopes and offset; each term's gain; each term's zero.
KINK, ABOVE, BELOW, OFFSET, GAINS = range(5)
ZEROS = GAINS + TERMS
CHANNEL_COLUMNS = ZEROS + TERMS

# A row for each layer, the inputs being layer 0: its channels, its first row in the table of channels, and
# its first row of weights.
Layout = NDArray[np.int64]
Table = NDArray[np.int32]
Work = NDArray[np.int16]

_add_chunk = pair_filter(CHUNK // 2)


def work_rows(layout: Layout) -> tuple[int, int, int]:
    """The rows of words that `refine_rows` needs for values, terms and sums."""
    widest = int(layout[:, 0].max())
    return ROWS_KEPT * int(layout[:, 0].sum()), TERMS * widest // 2, TERMS


@inline
def _kept(layout: Layout, layer: int, y: int) -> int:
    """The row of values that holds a layer's first channel at picture row y."""
    return ROWS_KEPT * layout[layer, 1] + y % ROWS_KEPT * layout[layer, 0]


@inline
def _feed(
    planes: Planes,
    table: ChannelTable,
    y: int,
    span: Any,
    scales: Plane,
    floats: Plane,
    values: Work,
    to: int,
) -> None:
    """One row of the inputs as words. Channels that only fill a chunk are zero."""
    for channel in range(scales.shape[1]):
        is_used, gain, offset = channel < len(table), scales[0, channel], scales[1, channel]
        if is_used:
            read_channel(planes, table, channel, y, span, floats, 0)
        for x in range(0, span[1], WORDS):
            words = to_words(load(floats, 0, x) * gain + offset, load(floats, 0, x + LANES) * gain + offset)
            store_words(values, to + channel, _LEFT + x, words if is_used else splat_words(0))


@inline
def _make_term(sources: Any, columns: int, term: int, channels: Table, at: int, work: Any, to: int) -> None:
    """One term of two channels, as bytes. It also widens their extremes."""
    (first, second), (values, terms, _, extremes) = sources, work
    gain, next_gain = broadcast(channels, at, GAINS + term), broadcast(channels, at + 1, GAINS + term)
    zero, next_zero = broadcast(channels, at, ZEROS + term), broadcast(channels, at + 1, ZEROS + term)
    row = TERMS * at + term
    low, high = load_words(extremes, row, 0), load_words(extremes, row, WORDS)
    next_low, next_high = load_words(extremes, row + TERMS, 0), load_words(extremes, row + TERMS, WORDS)
    for x in range(_LEFT, _LEFT + columns, WORDS):
        a, b = load_words(values, first, x), load_words(values, second, x)
        c, d = load_words(values, first + 1, x), load_words(values, second + 1, x)
        own, following = (a + b, c + d) if term == SUM_TERM else (a - b, c - d)
        low, high = smaller(low, own), larger(high, own)
        next_low, next_high = smaller(next_low, following), larger(next_high, following)
        own, following = multiply_fraction(own, gain), multiply_fraction(following, next_gain)
        store_words(terms, to, x, pack_pairs(own + zero, following + next_zero))
    store_words(extremes, row, 0, low)
    store_words(extremes, row, WORDS, high)
    store_words(extremes, row + TERMS, 0, next_low)
    store_words(extremes, row + TERMS, WORDS, next_high)
    terms[to, _LEFT - 1], terms[to, _LEFT + columns] = terms[to, _LEFT], terms[to, _LEFT + columns - 1]


@inline
def _make_terms(shape: Any, layout: Layout, layer: int, y: int, channels: Table, work: Any) -> None:
    """A layer's terms for the next layer's rows y and y + 1, by term and then by pair of channels."""
    (rows, columns), pairs = shape, layout[layer, 0] // 2
    a, b = _kept(layout, layer, clamp(y - 1, rows)), _kept(layout, layer, clamp(y, rows))
    c, d = _kept(layout, layer, clamp(y + 1, rows)), _kept(layout, layer, clamp(y + 2, rows))
    for pair in range(pairs):
        for term in range(TERMS):
            sources = (a, b, c, d)[term] + 2 * pair, (c if term < 2 else b) + 2 * pair
            _make_term(
                sources, columns, term, channels, layout[layer, 1] + 2 * pair, work, term * pairs + pair
            )


@inline
def _sum_chunk(terms: Work, source: int, x: int, weights: Table, row: int) -> Any:
    a, b = broadcast(weights, row, STARTS), broadcast(weights, row, STARTS + 1)
    c, d = broadcast(weights, row, STARTS + 2), broadcast(weights, row, STARTS + 3)
    a, b, c, d = _add_chunk((a, b, c, d), terms, source, x, weights, row)
    return (
        multiply_fraction(a, broadcast(weights, row, MULTIPLIERS)),
        multiply_fraction(b, broadcast(weights, row, MULTIPLIERS + 1)),
        multiply_fraction(c, broadcast(weights, row, MULTIPLIERS + 2)),
        multiply_fraction(d, broadcast(weights, row, MULTIPLIERS + 3)),
    )


@inline
def _filter_terms(terms: Work, chunks: int, x: int, weights: Table, row: int, sums: Work) -> None:
    """m0 to m3 of a group of outputs, side by side in the first rows of `sums`."""
    source = 0
    for term in range(TERMS):
        for chunk in range(chunks):
            a, b, c, d = _sum_chunk(terms, source, x, weights, row)
            if chunk:
                a, b = a + load_words(sums, term, 0), b + load_words(sums, term, WORDS)
                c, d = c + load_words(sums, term, 2 * WORDS), d + load_words(sums, term, 3 * WORDS)
            store_words(sums, term, 0, a)
            store_words(sums, term, WORDS, b)
            store_words(sums, term, 2 * WORDS, c)
            store_words(sums, term, 3 * WORDS, d)
            source, row = source + CHUNK // 2, row + 1


@inline
def _activate(total: Words, channels: Table, channel: int) -> Words:
    """PReLU, less its value for a flat picture."""
    kink = broadcast(channels, channel, KINK)
    above = multiply_fraction(larger(total, kink), broadcast(channels, channel, ABOVE))
    below = multiply_fraction(smaller(total, kink), broadcast(channels, channel, BELOW))
    return above + below + broadcast(channels, channel, OFFSET)


@inline
def _convolve(columns: int, layout: Layout, layer: int, y: int, tables: Any, work: Any) -> None:
    """Rows y and y + 1 of one layer, from the terms of the layer before."""
    (weights, channels, _), (values, terms, sums, _) = tables, work
    chunks, upper, lower = layout[layer - 1, 0] // CHUNK, _kept(layout, layer, y), _kept(layout, layer, y + 1)
    outputs, first_channel, first_row = layout[layer, 0], layout[layer, 1], layout[layer, 2]
    for x in range(_LEFT, _LEFT + columns, WORDS):
        row = first_row
        for group in range(0, outputs, GROUP):
            _filter_terms(terms, chunks, x, weights, row, sums)
            row += TERMS * chunks
            for output in range(GROUP):
                at, channel = output * WORDS, group + output
                m1, m2 = load_words(sums, 1, at), load_words(sums, 2, at)
                top = _activate(m1 + m2 + load_words(sums, 0, at), channels, first_channel + channel)
                bottom = _activate(m1 - m2 + load_words(sums, 3, at), channels, first_channel + channel)
                store_words(values, upper + channel, x, top)
                store_words(values, lower + channel, x, bottom)


@inline
def _to_corrections(
    values: Work, source: int, outputs: int, columns: int, scales: Plane, floats: Plane
) -> None:
    """One row of the last layer's values, in grey levels."""
    for channel in range(outputs):
        gain = scales[2, channel]
        for x in range(0, columns, WORDS):
            left, right = to_floats(load_words(values, source + channel, _LEFT + x))
            store(floats, channel, x, left * gain)
            store(floats, channel, x + LANES, right * gain)


@planes_kernel
def refine_rows(
    planes: Planes,
    table: ChannelTable,
    layout: Layout,
    tables: tuple[Table, Table, Plane],
    outputs: int,
    results: Planes,
    strips: Strips,
    floats: Plane,
    work: tuple[Work, ...],
    band: Band,
) -> None:
    """The network's correction in a band of the strips, by pairs of rows. Every layer repeats its border.

    `tables` are the fields of `quantization.Tables`, and `floats` has a row for each of the `outputs`.
    `work` is that of `work_rows`, and last each term's lowest and highest values, in WORDS lanes each.
    """
    rows, values, first = len(planes[0]), work[0], band[0]
    scale, depth = len(results[0]) // rows, len(layout) - 1
    for strip in range(first, band[1]):
        if strip >= band[1]:
            break
        band[0] = strip
        (upper, lower), is_new, span, sides = strip_at(strips, strip, first, planes[0].shape, depth)
        start, columns = span
        for pair in range(upper // 2 - depth * is_new, (lower + 1) // 2):
            for layer in range(min(depth, pair - upper // 2 + depth) + 1):
                top = 2 * pair + depth - layer  # Each layer runs one row ahead of the next.
                if layer > 0 and -1 <= top < rows:
                    _make_terms((rows, columns), layout, layer - 1, top, tables[1], work)
                    _convolve(columns, layout, layer, top, tables, work)
                for y in range(max(top, 0), min(top + 2, rows)):
                    at = _kept(layout, layer, y)
                    if layer == 0:
                        _feed(planes, table, y, span, tables[2], floats, values, at)
                    elif layer == depth:
                        _to_corrections(values, at, outputs, columns, tables[2], floats)
                        write_outputs(floats, 0, outputs, scale, y, start, sides, results)
                    # What lies past the row's end would count among the extremes.
                    for row in range(at, at + layout[layer, 0] * (columns % WORDS > 0)):
                        last = splat_words(values[row, _LEFT + columns - 1])
                        store_words(values, row, _LEFT + columns, last)
