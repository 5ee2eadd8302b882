"""The back ends that run a network over a frame: by dot products of bytes, by byte pairs, or in floats."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Literal, Protocol

import numpy as np

from streamsr.kernels import dot_network, float_network, integer_network
from streamsr.kernels.channels import Planes
from streamsr.kernels.dots import HAS_DOT_PRODUCT, QUAD
from streamsr.kernels.float_network import BLOCK, GROUP, ROWS_KEPT, SPAN, TAP_TRANSFORM
from streamsr.kernels.integer_network import SUM_TERM, TERMS, Work
from streamsr.kernels.integers import MULTIPLIES_PAIRS, WORDS
from streamsr.kernels.padding import scratch
from streamsr.kernels.vector import LANES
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
    def __call__(self, inputs: Inputs, layers: Sequence[Layer], bases: Planes, results: Planes) -> None:
        """Write each base plus the network's correction to its result, which may be the base itself."""


def back_end_for(network: Network, workers: Workers) -> BackEnd:
    if network.ranges is None or ARITHMETIC == "floats":
        return FloatBackEnd(network, workers)
    return (DotBackEnd if ARITHMETIC == "dot products" else PairBackEnd)(network, network.ranges, workers)


def _in_bands(workers: Workers, work: Callable[[Band], None], count: int, *, is_in_place: bool) -> None:
    if is_in_place:  # No row may be done twice.
        workers.bands(lambda *ends: work(np.array(ends, np.int64)), count)
    else:
        workers.balanced(work, count)


class DotBackEnd:
    def __init__(self, network: Network, ranges: Plane, workers: Workers) -> None:
        self._table, self._outputs, self._workers = network.form.table, network.form.outputs, workers
        self._layout = dot_network.dot_layout(network.channels)
        self._spans = Spans(ranges, network.channels, self._layout[:, 1].tolist(), terms=[1])

    def __call__(self, inputs: Inputs, layers: Sequence[Layer], bases: Planes, results: Planes) -> None:
        weights, channels = self.tables(inputs, layers)
        (rows, columns), (float_rows, stored, _) = inputs.planes[0].shape, self._layout[-2].tolist()
        steps, zeros = channels[:stored, dot_network.STEP], channels[:stored, dot_network.ZERO] + 0.5
        extremes: list[Plane] = []

        def refine(band: Band) -> None:
            space = scratch(float_rows + dot_network.ROWS_KEPT * stored // QUAD, columns + SPAN)
            extremes.append(own := zeros[:, None].repeat(2 * LANES, axis=1))
            network = self._table, self._layout, weights, channels, self._outputs
            work = space[:float_rows], space[float_rows:].view(np.int32), own
            dot_network.dot_rows(inputs.planes, *network, bases, results, *work, band)

        _in_bands(self._workers, refine, rows, is_in_place=results is bases)
        lanes = np.concatenate(extremes, axis=1)
        self._spans.remember(
            (np.array([zeros - lanes.min(axis=1), lanes.max(axis=1) - zeros]) * steps)[..., None]
        )

    def tables(self, inputs: Inputs, layers: Sequence[Layer]) -> tuple[dot_network.Quads, Plane]:
        """The tables of weights and of channels for one frame."""
        _, count, weight_rows = self._layout[-1].tolist()
        flats, slopes = np.zeros(count, np.float32), np.ones(count, np.float32)
        flats[TRUST] = inputs.flat_trust
        for layer, at in zip(layers, self._layout[1:, 1], strict=False):
            flats[at : at + len(layer.flat)], slopes[at : at + len(layer.slope)] = layer.flat, layer.slope
        weights, channels = (
            np.zeros((weight_rows, QUAD), np.int32),
            np.zeros((count, dot_network.CHANNEL_COLUMNS), np.float32),
        )
        dot_network.fill_channels(self._spans.expected(inputs)[..., 0].copy(), flats, slopes, channels)
        channels[TRUST, dot_network.FLAT] = 0  # The trust arrives whole, where a sum lacks its flat part.
        for index, layer in enumerate(layers, 1):
            dot_network.fill_weights(
                layer.taps.reshape(*layer.taps.shape[:2], 9), self._layout, index, channels, weights
            )
        return weights, channels


class PairBackEnd:
    def __init__(self, network: Network, ranges: Plane, workers: Workers) -> None:
        self._table, self._outputs, self._workers = network.form.table, network.form.outputs, workers
        self._layout = layout_for(network.channels)
        self._spans = Spans(ranges, network.channels, self._layout[:, 1].tolist(), WINOGRAD_TERMS)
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

        _in_bands(self._workers, refine, (rows + 1) // 2, is_in_place=results is bases)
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
