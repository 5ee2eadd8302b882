"""The back ends that run a network over a frame: in 8-bit integers, or in floats."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Protocol

import numpy as np

from streamsr.kernels import float_network, integer_network
from streamsr.kernels.channels import Planes
from streamsr.kernels.float_network import BLOCK, GROUP, ROWS_KEPT, SPAN, TAP_TRANSFORM
from streamsr.kernels.integer_network import TERMS, Work
from streamsr.kernels.integers import MULTIPLIES_PAIRS, WORDS
from streamsr.kernels.padding import scratch
from streamsr.kernels.workers import Band, Workers
from streamsr.media.arrays import Plane
from streamsr.reconstruct.network.inputs import Inputs
from streamsr.reconstruct.network.quantization import layout_for, quantize
from streamsr.reconstruct.network.spans import Spans
from streamsr.reconstruct.network.weights import Layer, Network

# Without a multiplication of byte pairs, as on ARM, integers take more instructions than floats.
INTEGERS_ARE_FASTER = MULTIPLIES_PAIRS


class BackEnd(Protocol):
    def __call__(self, inputs: Inputs, layers: Sequence[Layer], bases: Planes, results: Planes) -> None:
        """Write each base plus the network's correction to its result, which may be the base itself."""


def back_end_for(network: Network, workers: Workers) -> BackEnd:
    if network.ranges is not None and INTEGERS_ARE_FASTER:
        return IntegerBackEnd(network, network.ranges, workers)
    return FloatBackEnd(network, workers)


class IntegerBackEnd:
    def __init__(self, network: Network, ranges: Plane, workers: Workers) -> None:
        self._table, self._outputs, self._workers = network.form.table, network.form.outputs, workers
        self._layout = layout_for(network.channels)
        self._spans = Spans(ranges, network.channels, self._layout)
        self._ends = list(accumulate([self._outputs, *integer_network.work_rows(self._layout)]))

    def __call__(self, inputs: Inputs, layers: Sequence[Layer], bases: Planes, results: Planes) -> None:
        tables, units = quantize(layers, self._spans.expected(inputs), inputs.flat_trust, self._layout)
        rows, columns = inputs.planes[0].shape
        extremes: list[Work] = []

        def refine(band: Band) -> None:
            space = scratch(self._ends[-1], columns + SPAN)
            words = (space[start:stop].view(np.int16) for start, stop in pairwise(self._ends))
            extremes.append(own := np.zeros((TERMS * self._layout[-1, 1], 2 * WORDS), np.int16))
            network = self._table, self._layout, tables[:], self._outputs
            work = space[: self._ends[0]], (*words, own)
            integer_network.refine_rows(inputs.planes, *network, bases, results, *work, band)

        if results is bases:  # No row may be done twice.
            self._workers.bands(lambda *ends: refine(np.array(ends, np.int64)), (rows + 1) // 2)
        else:
            self._workers.balanced(refine, (rows + 1) // 2)
        lanes = np.concatenate([part.reshape(-1, TERMS, 2, WORDS) for part in extremes], axis=-1)
        met = np.array([-lanes[:, :, 0].min(axis=-1), lanes[:, :, 1].max(axis=-1)])
        self._spans.remember(met * units[: len(lanes), None])


class FloatBackEnd:
    def __init__(self, network: Network, workers: Workers) -> None:
        self._table, self._outputs, self._workers = network.form.table, network.form.outputs, workers
        channels = network.channels
        # Channels are filled up to whole groups with zeros.
        filled = np.array([channels[0], *(-(-count // GROUP) * GROUP for count in channels[1:])])
        self._layout = np.zeros((len(filled) + 2, 4), np.int64)
        self._layout[:, 0] = *filled, max(filled), max(filled)
        self._layout[1:, 1] = ROWS_KEPT * np.cumsum(self._layout[:-1, 0])
        self._layout[2:-1, 2] = np.cumsum(filled[1:])
        self._layout[2:-1, 3] = np.cumsum(len(TAP_TRANSFORM) * filled[1:] // GROUP * filled[:-1])

    def __call__(self, inputs: Inputs, layers: Sequence[Layer], bases: Planes, results: Planes) -> None:
        taps, controls = [], np.zeros((2, self._layout[-2, 2]), np.float32)
        for layer, before, (outputs, _, at, _) in zip(layers, self._layout, self._layout[1:], strict=False):
            taps.append(_transformed(layer.taps, outputs, before[0]))
            controls[:, at : at + len(layer.bias)] = layer.bias, layer.slope
        rows, columns = inputs.planes[0].shape
        network = self._table, self._layout, np.concatenate(taps), controls, self._outputs

        def refine(first: int, last: int) -> None:
            work = scratch(ROWS_KEPT * self._layout[:, 0].sum(), columns + SPAN)
            float_network.refine_blocks(inputs.planes, *network, bases, results, work, first, last)

        self._workers.bands(refine, -(-(rows + len(layers)) // BLOCK))


def _transformed(taps: Plane, outputs: int, inputs: int) -> Plane:
    filled = np.zeros((outputs, inputs, 3, 3), np.float32)
    filled[: taps.shape[0], : taps.shape[1]] = taps
    mixed = np.tensordot(TAP_TRANSFORM, filled.reshape(-1, GROUP, inputs, 3, 3), (1, 3))
    return np.ascontiguousarray(mixed.transpose(0, 1, 3, 4, 2).reshape(-1, 3 * GROUP), np.float32)
