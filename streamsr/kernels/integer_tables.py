"""Fills the tables of `integer_network` for one frame. docs/refiner.md explains the arithmetic.

A channel's value is stored as the word `(value - its value for a flat picture) / unit`, and each of its
terms as the byte `zero + term / step`.
"""

import numpy as np

from streamsr.kernels.compiler import inline, kernel
from streamsr.kernels.integer_network import (
    ABOVE,
    BELOW,
    CHUNK,
    GAINS,
    GROUP,
    KINK,
    MULTIPLIERS,
    OFFSET,
    STARTS,
    SUM_TERM,
    TERMS,
    ZEROS,
    Layout,
    Table,
)
from streamsr.kernels.integers import MOST_WORD
from streamsr.media.arrays import Plane

_ONE = 2.0**15  # Multipliers are fractions of this, and stay under it.
_PAIRS = 3 * CHUNK // 2
# The magnitudes of a chunk's 24 weights sum to at most this before rounding, and so to 255 after it. The
# chunk's sum over bytes less 128 then fits 16 bits.
_CHUNK_LIMIT = 243.0
# The same for two weights that one instruction multiplies: 127 after rounding, over bytes up to 255.
_PAIR_LIMIT = 126.0
# The most that a channel's total can reach. The rest of 32767 is room for rounding.
_TOTAL_LIMIT = 32000.0
_TINY = 1e-12
# Columns of the work space, which has a row for each chunk of one output: its weights by [pair][dx][byte],
# then what a unit of them is worth, their sum, and their sum over a flat picture.
_WORTH, _SUM, _FLAT, TABLE_WORK_COLUMNS = range(2 * _PAIRS, 2 * _PAIRS + 4)


@inline
def _held(value: float, low: float, high: float) -> float:
    return np.rint(low if value < low else high if value > high else value)


@inline
def _twice(word: float) -> np.int64:
    """The word in both halves of a table's entry."""
    return (np.int64(word) & 0xFFFF) * 0x10001


@inline
def _fraction(word: float, multiplier: float) -> float:
    return np.floor(word * multiplier / _ONE + 0.5)


@inline
def _round_chunk(
    taps: Plane, output: int, term: int, chunk: int, steps: Plane, work: Plane, row: int
) -> float:
    """Whole weights for one chunk. Returns how far their sum can reach, in the output's own measure."""
    size = widest = 0.0
    for pair in range(_PAIRS):
        both = 0.0
        for byte in range(2):
            channel, weight = CHUNK * chunk + pair // 3 * 2 + byte, 0.0
            if output < taps.shape[0] and channel < taps.shape[1]:
                top, bottom = taps[output, channel, pair % 3], taps[output, channel, 6 + pair % 3]
                middle = taps[output, channel, 3 + pair % 3] * (1 if term == SUM_TERM else -1)
                weight = top if term == 0 else bottom if term == 3 else (top + middle + bottom) / 2
            work[row, 2 * pair + byte] = weight = weight * steps[channel, term]
            both += abs(weight)
        size, widest = size + both, max(widest, both)
    worth = max(size / _CHUNK_LIMIT, widest / _PAIR_LIMIT) + _TINY
    size = total = flat = 0.0
    for at in range(2 * _PAIRS):
        work[row, at] = whole = np.rint(work[row, at] / worth)
        size, total = size + abs(whole), total + whole
        flat += whole * (steps[CHUNK * chunk + at // 6 * 2 + at % 2, TERMS] - 128)
    work[row, _WORTH], work[row, _SUM], work[row, _FLAT] = worth, total, flat if term == SUM_TERM else 0.0
    return 128 * size * worth


@kernel
def fill_layer(
    layer: tuple[Plane, Plane, Plane],
    layout: Layout,
    index: int,
    spans: Plane,
    units: Plane,
    weights: Table,
    channels: Table,
    steps: Plane,
    work: Plane,
) -> None:
    """Fill in the terms of layer `index - 1`, and the weights, activations and units of layer `index`.

    `layer` is its taps by [output][input][tap], its slopes, and its response to a flat picture.
    `steps` is work space with a row for each input: each term's step, and the zero of SUM_TERM.
    """
    (taps, slopes, flats), chunks = layer, layout[index - 1, 0] // CHUNK
    for channel in range(CHUNK * chunks):
        at = layout[index - 1, 1] + channel
        for term in range(TERMS):
            below, above = spans[0, at, term], spans[1, at, term]
            gain = _held(255 * _ONE * units[at] / (below + above + _TINY), 1.0, _ONE - 1)
            steps[channel, term], zero = units[at] * _ONE / gain, 128.0
            if term == SUM_TERM:
                zero = _held((below - above) / (2 * steps[channel, term]) + 127.5, 0.0, 255.0)
                steps[channel, TERMS] = zero
            channels[at, GAINS + term], channels[at, ZEROS + term] = _twice(gain), _twice(zero)

    for output in range(layout[index, 0]):
        upper = lower = unit = flat = 0.0
        for part in range(TERMS * chunks):
            term = part // chunks
            reach = _round_chunk(taps, output, term, part % chunks, steps, work, part)
            upper, lower = upper + reach * (term != 3), lower + reach * (term != 0)
            unit = max(unit, work[part, _WORTH] * (_ONE / (_ONE - 1)))
        unit = max(unit, max(upper, lower) / _TOTAL_LIMIT)
        for part in range(TERMS * chunks):
            row, column = layout[index, 2] + output // GROUP * TERMS * chunks + part, output % GROUP
            for pair in range(_PAIRS):
                low, high = work[part, 2 * pair], work[part, 2 * pair + 1]
                weights[row, GROUP * pair + column] = _twice(low + 256.0 * (high + (low < 0)))
            multiplier = np.rint(work[part, _WORTH] / unit * _ONE)
            weights[row, STARTS + column] = _twice(-128.0 * work[part, _SUM])
            weights[row, MULTIPLIERS + column] = _twice(multiplier)
            flat += _fraction(float(work[part, _FLAT]), multiplier)

        slope, response = (slopes[output], flats[output]) if output < len(taps) else (0.0, 0.0)
        kink = _held(flat - response / unit, -_TOTAL_LIMIT, _TOTAL_LIMIT)
        steepest = _ONE * MOST_WORD / (_TOTAL_LIMIT + abs(flat))
        above = _held(steepest / max(abs(slope), 1.0), 1.0, steepest)
        below = _held(above * slope, -steepest, steepest)
        offset = -_fraction(max(flat, kink), above) - _fraction(min(flat, kink), below)
        at = layout[index, 1] + output
        channels[at, KINK], channels[at, OFFSET] = _twice(kink), _twice(offset)
        channels[at, ABOVE], channels[at, BELOW] = _twice(above), _twice(below)
        units[at] = unit * _ONE / above
