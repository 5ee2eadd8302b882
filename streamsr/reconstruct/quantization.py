"""Turns one frame's layers into the integer kernel's tables. docs/refiner.md explains the arithmetic.

A channel is stored as the byte `zero + (value - its value for a flat picture) / step`.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsr.kernels.integer_network import CHUNK, GROUP, ROWS_KEPT, TABLE_COLUMNS, Layout, Table
from streamsr.media.arrays import Plane
from streamsr.reconstruct.network import Layer

# The magnitudes of a chunk's 24 weights sum to at most this before rounding, and so to 255 after it. The
# chunk's sum over bytes less 128 then fits 16 bits.
_CHUNK_LIMIT = 243
# The same for two weights that one instruction multiplies: 127 after rounding, over bytes up to 255.
_PAIR_LIMIT = 126
# The most that a channel's total can reach. The rest of 32767 is room for rounding.
_TOTAL_LIMIT = 32000
# The largest multiplier, out of 65536. Under a half, so that an activation's swing and its zero fit 16 bits.
_MOST_MULTIPLIER = 31000
_TRUST = 3  # Among the inputs.
_TINY = np.float32(1e-12)


class Tables(NamedTuple):
    weights: Table
    activations: Table  # Row 0 is zeros. Then each hidden channel's kink, two slopes and offset.
    scales: Plane  # Each input's gain and offset to half steps; each output's gain, and total when flat.


def layout_for(channels: Sequence[int]) -> Layout:
    """`channels` are the network's, to which the two differences in place of luma add one."""
    counts = np.array([channels[0] + 1, *channels[1:]])
    multiples = np.array([CHUNK] * (len(counts) - 1) + [GROUP])
    layout = np.zeros((len(counts), 4), np.int64)
    layout[:, 0] = filled = -(-counts // multiples) * multiples
    layout[1:, 1] = ROWS_KEPT * np.cumsum(filled[:-1] // 2)
    layout[1:, 2] = 1 + np.cumsum([0, *filled[1:-1]])
    layout[2:, 3] = np.cumsum(filled[1:] // GROUP * 3 * filled[:-1] // CHUNK)[:-1]
    return layout


def quantize(layers: Sequence[Layer], ranges: Plane, flat_trust: float, layout: Layout) -> Tables:
    """`ranges` says how far each stored channel goes below and above its flat value, in this frame."""
    count = layers[0].taps.shape[1] + 1
    spans, ranges = _filled(ranges[:, :count].copy(), (2, layout[0, 0])), ranges[:, count:]
    spans[:, _TRUST] = flat_trust, 1 - flat_trust
    steps, zeros = _steps_and_zeros(spans, _TINY)
    scales = np.zeros((4, layout[0, 0]), np.float32)
    scales[:2] = 2 / steps, 2 * zeros + 1
    scales[1, _TRUST] -= 2 * flat_trust / steps[_TRUST]
    weights, activations = [], [np.zeros((1, 4))]
    for index, layer in enumerate(layers):
        taps, outputs = layer.taps if index else _on_differences(layer.taps), layout[index + 1, 0]
        table, units, flat = _convolution(_filled(taps, (outputs, len(steps), 3, 3)), steps, zeros)
        weights.append(table)
        if index == len(layers) - 1:
            scales[2:, :outputs] = units, flat
            break
        spans, ranges = _filled(ranges[:, : len(taps)], (2, outputs)), ranges[:, len(taps) :]
        slope = _filled(layer.slope, (outputs,))
        steps, zeros = _steps_and_zeros(spans, units * np.maximum(abs(slope), 1) * (2**17 / _MOST_MULTIPLIER))
        kink = np.rint(flat - _filled(layer.flat, (outputs,)) / units).clip(-_TOTAL_LIMIT, _TOTAL_LIMIT)
        above, below = np.rint(units / steps * 2**17), np.rint(units / steps * 2**17 * slope)
        at_flat = np.maximum(flat, kink) * above // 2**16 + np.minimum(flat, kink) * below // 2**16
        # The offset puts a flat picture on the side of its step where the multiplier's rounding leaves it.
        rest = np.where(flat > kink, flat * above, flat * below) % 2**16 < 2**15
        activations.append(np.column_stack([kink, above, below, 2 * zeros - at_flat + rest]))
    return Tables(_doubled(np.concatenate(weights)), _doubled(np.concatenate(activations)), scales)


def _steps_and_zeros(spans: Plane, least_step: Plane | np.float32) -> tuple[Plane, Plane]:
    steps = np.maximum((spans[0] + spans[1]) / 255, least_step).astype(np.float32)
    return steps, np.rint((spans[0] - spans[1]) / (2 * steps) + 127.5).clip(0, 255)


def _convolution(taps: Plane, steps: Plane, zeros: Plane) -> tuple[Plane, Plane, NDArray[np.float64]]:
    """The rows of weights, what a unit of each output's total is worth, and the totals for a flat picture."""
    outputs, chunks = len(taps), len(steps) // CHUNK
    # By output, dy and chunk, and within a chunk by pair, dx and byte.
    real = (
        (taps * steps[:, None, None])
        .reshape(outputs, chunks, CHUNK // 2, 2, 3, 3)
        .transpose(0, 4, 1, 2, 5, 3)
    )
    real = real.reshape(outputs, 3 * chunks, -1)
    sizes = abs(real)
    pairs = sizes[..., ::2] + sizes[..., 1::2]
    worth = np.maximum(pairs.sum(axis=2) / _CHUNK_LIMIT, pairs.max(axis=2) / _PAIR_LIMIT) + _TINY
    whole = np.rint(real / worth[..., None])
    reach = 128 * (abs(whole).sum(axis=2) * worth).sum(axis=1)
    units = np.maximum(reach / _TOTAL_LIMIT, worth.max(axis=1) * (2**16 / _MOST_MULTIPLIER))
    multipliers = np.rint(worth / units[:, None] * 2**16)
    centred = np.tile((zeros - 128).reshape(chunks, -1, 1, 2), (3, 1, 3, 1)).reshape(3 * chunks, -1)
    flat = np.floor(np.einsum("okw,kw->ok", whole, centred).astype(np.float64) * multipliers / 2**16)
    words = np.empty((outputs, 3 * chunks, TABLE_COLUMNS // GROUP), np.float32)
    words[..., :-2] = whole.astype(np.int8).view(np.int16)
    words[..., -2], words[..., -1] = -128 * whole.sum(axis=2), multipliers
    table = words.reshape(-1, GROUP, *words.shape[1:]).transpose(0, 2, 3, 1).reshape(-1, TABLE_COLUMNS)
    return table, units, flat.sum(axis=1)


def _on_differences(taps: Plane) -> Plane:
    """The first layer with its taps on luma, which sum to zero, moved to luma's steps right and down."""
    differences = taps[:, 0].reshape(-1, 9) @ _difference_taps()
    return np.concatenate([differences.reshape(-1, 2, 3, 3), taps[:, 1:]], axis=1)


@cache
def _difference_taps() -> Plane:
    pixels, differences = np.eye(9).reshape(3, 3, 9), np.zeros((2, 3, 3, 9))
    differences[0, :, :2], differences[1, :2] = np.diff(pixels, axis=1), np.diff(pixels, axis=0)
    return np.linalg.pinv(differences.reshape(18, 9)).astype(np.float32)


def _filled(values: Plane, shape: tuple[int, ...]) -> Plane:
    if values.shape == shape:
        return values
    filled = np.zeros(shape, np.float32)
    filled[tuple(map(slice, values.shape))] = values
    return filled


def _doubled(words: NDArray[np.floating]) -> Table:
    return ((words.astype(np.int32) & 0xFFFF).view(np.uint32) * np.uint32(0x10001)).view(np.int32)
