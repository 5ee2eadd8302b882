"""Fills the tables of `integer_network` for one frame. docs/refiner.md explains the arithmetic.

A channel's value is stored as the word `(value - its value for a flat picture) / unit`, and each of its
terms as the byte `zero + term / step`.
"""

from typing import Any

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
# A *part* is one chunk of one term of an output. The work space has a row for each: its weights by
# [pair][dx][byte], then what a unit of them is worth, their sum, and their sum over a flat picture.
_WORTH, _SUM, _FLAT, TABLE_WORK_COLUMNS = range(2 * _PAIRS, 2 * _PAIRS + 4)


@inline
def _held(value: float, low: float, high: float) -> float:
    return np.rint(low if value < low else high if value > high else value)


@inline
def _twice(word: Any) -> np.int64:
    """The word in both halves of a table's entry."""
    return (np.int64(word) & 0xFFFF) * 0x10001


@inline
def _two_bytes(low: float, high: float) -> np.int64:
    """Two signed bytes as one word."""
    return (np.int64(high) & 0xFF) << 8 | np.int64(low) & 0xFF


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


@inline
def _scale_terms(spans: Plane, unit: float, at: int, channels: Table, steps: Plane, channel: int) -> None:
    """Choose the gain and zero that spread each term of channel `at` over a byte."""
    for term in range(TERMS):
        below, above = spans[0, at, term], spans[1, at, term]
        gain = _held(255 * _ONE * unit / (below + above + _TINY), 1.0, _ONE - 1)
        steps[channel, term], zero = unit * _ONE / gain, 128.0
        if term == SUM_TERM:
            zero = _held((below - above) / (2 * steps[channel, term]) + 127.5, 0.0, 255.0)
            steps[channel, TERMS] = zero
        channels[at, GAINS + term], channels[at, ZEROS + term] = _twice(gain), _twice(zero)


@inline
def _round_parts(taps: Plane, output: int, chunks: int, steps: Plane, work: Plane) -> float:
    """Round all of an output's parts. Returns the finest unit in which their total cannot overflow."""
    upper_reach = lower_reach = most_worth = 0.0
    for term in range(TERMS):
        for chunk in range(chunks):
            part = term * chunks + chunk
            reach = _round_chunk(taps, output, term, chunk, steps, work, part)
            most_worth = max(most_worth, work[part, _WORTH])
            # The upper row sums the first three terms, and the lower row the last three.
            upper_reach += reach if term < TERMS - 1 else 0.0
            lower_reach += reach if term > 0 else 0.0
    # A part's multiplier, which is its worth over the unit, must also stay under one.
    return max(max(upper_reach, lower_reach) / _TOTAL_LIMIT, most_worth * _ONE / (_ONE - 1))


@inline
def _store_parts(work: Plane, parts: int, unit: float, weights: Table, first_row: int, column: int) -> float:
    """Copy an output's parts into its column of `weights`. Returns its total for a flat picture."""
    flat_total = 0.0
    for part in range(parts):
        row, multiplier = first_row + part, np.rint(work[part, _WORTH] / unit * _ONE)
        for pair in range(_PAIRS):
            both = _two_bytes(work[part, 2 * pair], work[part, 2 * pair + 1])
            weights[row, GROUP * pair + column] = _twice(both)
        # Starting from this, the sum is that over bytes less 128.
        weights[row, STARTS + column] = _twice(-128.0 * work[part, _SUM])
        weights[row, MULTIPLIERS + column] = _twice(multiplier)
        flat_total += _fraction(float(work[part, _FLAT]), multiplier)
    return flat_total


@inline
def _set_activation(slope: float, flat_response: float, flat_total: float, channels: Table, at: int) -> float:
    """PReLU on a total, less its value for a flat picture. Returns the gain above the kink.

    `flat_response` is PReLU's true input for a flat picture, bias included, in the total's unit.
    """
    kink = _held(flat_total - flat_response, -_TOTAL_LIMIT, _TOTAL_LIMIT)
    # The steeper side gets the most gain at which no total leaves ±MOST_WORD.
    steepest = _ONE * MOST_WORD / (_TOTAL_LIMIT + abs(flat_total))
    above = _held(steepest / max(abs(slope), 1.0), 1.0, steepest)
    below = _held(above * slope, -steepest, steepest)
    flat_value = _fraction(max(flat_total, kink), above) + _fraction(min(flat_total, kink), below)
    channels[at, KINK], channels[at, OFFSET] = _twice(kink), _twice(-flat_value)
    channels[at, ABOVE], channels[at, BELOW] = _twice(above), _twice(below)
    return above / _ONE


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
        _scale_terms(spans, units[at], at, channels, steps, channel)
    for output in range(layout[index, 0]):
        at, first_row = layout[index, 1] + output, layout[index, 2] + output // GROUP * TERMS * chunks
        unit = _round_parts(taps, output, chunks, steps, work)
        flat_total = _store_parts(work, TERMS * chunks, unit, weights, first_row, output % GROUP)
        # Outputs that only fill a group have no weights.
        slope, flat = (slopes[output], flats[output]) if output < len(taps) else (0.0, 0.0)
        units[at] = unit / _set_activation(slope, flat / unit, flat_total, channels, at)
