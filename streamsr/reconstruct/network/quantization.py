"""Turns one frame's layers into the integer kernel's tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamsr.kernels.integer_network import (
    CHANNEL_COLUMNS,
    CHUNK,
    GROUP,
    TERMS,
    WEIGHT_COLUMNS,
    Layout,
    Table,
)
from streamsr.kernels.integer_tables import TABLE_WORK_COLUMNS, fill_layer
from streamsr.kernels.integers import MOST_WORD
from streamsr.media.arrays import Plane
from streamsr.reconstruct.network.inputs import TRUST
from streamsr.reconstruct.network.weights import Layer

_INPUT_UNIT = 256 / MOST_WORD  # In grey levels.


class Tables(NamedTuple):
    weights: Table
    channels: Table
    scales: Plane  # Each input's gain and offset to words, and each output's unit.


def layout_for(channels: Sequence[int]) -> Layout:
    counts = np.array(channels)
    multiples = np.array([CHUNK] * (len(counts) - 1) + [GROUP])
    layout = np.zeros((len(counts), 3), np.int64)
    layout[:, 0] = filled = -(-counts // multiples) * multiples
    layout[1:, 1] = np.cumsum(filled[:-1])
    layout[2:, 2] = np.cumsum(filled[1:] // GROUP * TERMS * filled[:-1] // CHUNK)[:-1]
    return layout


def quantize(
    layers: Sequence[Layer], spans: Plane, flat_trust: float, layout: Layout
) -> tuple[Tables, Plane]:
    """The tables, and what a word of each channel is worth. `spans` are as in `Spans`."""
    inputs, before, (outputs, last_channel, last_row) = layout[0, 0], layout[-2, 0], layout[-1].tolist()
    weights = np.empty((last_row + outputs // GROUP * TERMS * before // CHUNK, WEIGHT_COLUMNS), np.int32)
    channels = np.zeros((last_channel + outputs, CHANNEL_COLUMNS), np.int32)
    units = np.full(len(channels), _INPUT_UNIT, np.float32)
    units[TRUST] = 1 / MOST_WORD
    work = [np.empty((last_channel, columns), np.float32) for columns in (TERMS + 1, TABLE_WORK_COLUMNS)]
    for index, layer in enumerate(layers, 1):
        given = layer.taps.reshape(*layer.taps.shape[:2], 9), layer.slope, layer.flat
        fill_layer(given, layout, index, spans, units, weights, channels, *work)
    scales = np.zeros((3, inputs), np.float32)
    scales[0], scales[1, TRUST] = 1 / units[:inputs], -flat_trust * MOST_WORD
    scales[2, :outputs] = units[last_channel:]
    return Tables(weights, channels, scales), units
