"""The back ends that run a network over a frame: by dot products of bytes, by byte pairs, or in floats."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Literal, Protocol

import numpy as np

from streamsr.kernels import dot_network, float_network, integer_network
from streamsr.kernels.channels import Planes
from streamsr.kernels.dots import EXTREMES, HAS_DOT_PRODUCT, QUAD
from streamsr.kernels.float_network import GROUP, ROWS_KEPT, SPAN, TAP_TRANSFORM
from streamsr.kernels.integer_network import SUM_TERM, TERMS, Work
from streamsr.kernels.integers import MULTIPLIES_PAIRS, WORDS
from streamsr.kernels.padding import scratch
from streamsr.kernels.strips import Strips
from streamsr.kernels.workers import Band, Workers
from streamsr.media.arrays import Plane
from streamsr.reconstruct.network.inputs import TRUST, Inputs
from streamsr.reconstruct.network.quantization import layout_for, quantize
from streamsr.reconstruct.network.spans import Spans
from streamsr.reconstruct.network.weights import Layer, Network

# The fastest arithmetic of this processor. Without an instruction for bytes, integers are slower than floats.
ARITHMETIC: Literal["dot products", "byte pairs", "floats"] = (
    "dot products" if HAS_DOT_PRODUCT else "byte pairs" if MULTIPLIES_PAIRS else "floats"
)
WINOGRAD_TERMS = [2 * (term == SUM_TERM) for term in range(TERMS)]  # As `Spans` takes them.


class BackEnd(Protocol):
    def tune(self, inputs: Inputs, layers: Sequence[Layer]) -> None:
        """Take the layers to run from now on, and the frame that they were set for."""

    def run(self, planes: Planes, strips: Strips, results: Planes) -> None:
        """Write the network's correction of each plane to its result, in at least one strip."""


def back_end_for(network: Network, workers: Workers) -> BackEnd:
    if network.ranges is None or ARITHMETIC == "floats":
        return FloatBackEnd(network, workers)
    return (DotBackEnd if ARITHMETIC == "dot products" else PairBackEnd)(network, network.ranges, workers)


class DotBackEnd:
    def __init__(self, network: Network, ranges: Plane, workers: Workers) -> None:
        self._table, self._outputs, self._workers = network.form.table, network.form.outputs, workers
        self._layout = layout = dot_network.dot_layout(network.channels)
        self._spans = Spans(ranges, network.channels, layout[:, 1].tolist(), terms=[1])
        self._float_rows, self._stored = int(max(layout[0, 0], layout[-2, 0])), int(layout[-2, 1])
        self._extremes: list[dot_network.Extremes] = []  # Of each band since the last tuning.
        self.weights = np.zeros((layout[-1, 2], QUAD), np.int32)
        self.channels = np.zeros((layout[-1, 1], dot_network.CHANNEL_COLUMNS), np.float32)

    def tune(self, inputs: Inputs, layers: Sequence[Layer]) -> None:
        if self._extremes:
            self._spans.remember(self.reaches())
        self._extremes.clear()
        weights, channels = self.weights, self.channels
        spans, ones = self._spans.expected(inputs)[..., 0], np.ones(len(self._table), np.float32)
        weights[:], channels[: len(ones), dot_network.SCALE] = 0, 1
        dot_network.fill_channels(spans, 0 * ones, ones, 0, channels)
        # The trust arrives whole, where a sum lacks its flat part.
        channels[TRUST, dot_network.OFFSET] -= inputs.flat_trust / channels[TRUST, dot_network.STEP]
        for index, layer in enumerate(layers, 1):
            taps = layer.taps.reshape(*layer.taps.shape[:2], 9)
            dot_network.fill_weights(taps, self._layout, index, channels, weights)
            if index < len(layers):
                dot_network.fill_channels(spans, layer.flat, layer.slope, self._layout[index, 1], channels)
        self._no_extremes = np.empty((self._stored // QUAD, *EXTREMES), np.int16)
        self._no_extremes[:] = channels[: self._stored, dot_network.ZERO].reshape(-1, 1, 2, 1, 2, 1)

    def run(self, planes: Planes, strips: Strips, results: Planes) -> None:
        floats, quads = self._float_rows, self._stored // QUAD
        network = self._table, self._layout, self.weights, self.channels, self._outputs

        def refine(band: Band) -> None:
            space = scratch(floats + dot_network.ROWS_KEPT * quads, planes[0].shape[1] + SPAN)
            self._extremes.append(own := self._no_extremes.copy())
            work = space[:floats], space[floats:].view(np.int32), own.reshape(quads, -1)
            dot_network.dot_rows(planes, *network, results, strips, *work, band)

        self._workers.balanced(refine, len(strips))

    def reaches(self) -> Plane:
        """The spans that the runs since the last tuning turned out to have."""
        lanes = np.array(self._extremes).transpose(2, 1, 3, 5, 0, 4, 6).reshape(2, self._stored, -1)
        steps, zeros = self.channels[: self._stored, dot_network.STEP :].T
        spans: Plane = np.array([zeros - lanes[0].min(axis=1), lanes[1].max(axis=1) - zeros]) * steps
        return spans[..., None]


class PairBackEnd:
    def __init__(self, network: Network, ranges: Plane, workers: Workers) -> None:
        self._table, self._outputs, self._workers = network.form.table, network.form.outputs, workers
        self._layout = layout_for(network.channels)
        self._spans = Spans(ranges, network.channels, self._layout[:, 1].tolist(), WINOGRAD_TERMS)
        self._ends = list(accumulate([self._outputs, *integer_network.work_rows(self._layout)]))
        self._extremes: list[Work] = []  # Of each band since the last tuning.

    def tune(self, inputs: Inputs, layers: Sequence[Layer]) -> None:
        if self._extremes:
            self._spans.remember(self.reaches())
        self._extremes.clear()
        spans = self._spans.expected(inputs)
        self.tables, self.units = quantize(layers, spans, inputs.flat_trust, self._layout)

    def run(self, planes: Planes, strips: Strips, results: Planes) -> None:
        network = self._table, self._layout, self.tables[:], self._outputs

        def refine(band: Band) -> None:
            space = scratch(self._ends[-1], planes[0].shape[1] + SPAN)
            words = (space[start:stop].view(np.int16) for start, stop in pairwise(self._ends))
            self._extremes.append(own := np.zeros((TERMS * self._layout[-1, 1], 2 * WORDS), np.int16))
            work = space[: self._ends[0]], (*words, own)
            integer_network.refine_rows(planes, *network, results, strips, *work, band)

        self._workers.balanced(refine, len(strips))

    def reaches(self) -> Plane:
        """The spans that the runs since the last tuning turned out to have."""
        lanes = np.concatenate([part.reshape(-1, TERMS, 2, WORDS) for part in self._extremes], axis=-1)
        met = np.array([-lanes[:, :, 0].min(axis=-1), lanes[:, :, 1].max(axis=-1)])
        spans: Plane = met * self.units[: len(lanes), None]
        return spans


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

    def tune(self, inputs: Inputs, layers: Sequence[Layer]) -> None:
        taps, controls = [], np.zeros((2, self._layout[-2, 2]), np.float32)
        for layer, before, (outputs, _, at, _) in zip(layers, self._layout, self._layout[1:], strict=False):
            taps.append(_transformed(layer.taps, outputs, before[0]))
            controls[:, at : at + len(layer.bias)] = layer.bias, layer.slope
        self._network = self._table, self._layout, np.concatenate(taps), controls, self._outputs

    def run(self, planes: Planes, strips: Strips, results: Planes) -> None:
        def refine(band: Band) -> None:
            work = scratch(ROWS_KEPT * self._layout[:, 0].sum(), planes[0].shape[1] + SPAN)
            float_network.refine_blocks(planes, *self._network, results, strips, work, band)

        self._workers.balanced(refine, len(strips))


def _transformed(taps: Plane, outputs: int, inputs: int) -> Plane:
    filled = np.zeros((outputs, inputs, 3, 3), np.float32)
    filled[: taps.shape[0], : taps.shape[1]] = taps
    mixed = np.tensordot(TAP_TRANSFORM, filled.reshape(-1, GROUP, inputs, 3, 3), (1, 3))
    return np.ascontiguousarray(mixed.transpose(0, 1, 3, 4, 2).reshape(-1, 3 * GROUP), np.float32)
