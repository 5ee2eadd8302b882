"""The two ways to run a network over a frame: in 8-bit integers, or in floats."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from streamsr.kernels import float_network, integer_network
from streamsr.kernels.float_network import BLOCK, GROUP, ROWS_KEPT, SPAN, TAP_TRANSFORM
from streamsr.kernels.integer_network import TERMS, Work
from streamsr.kernels.integers import MULTIPLIES_PAIRS, WORDS
from streamsr.kernels.padding import scratch
from streamsr.kernels.workers import Band, Workers
from streamsr.media.arrays import Plane
from streamsr.reconstruct.network import Layer
from streamsr.reconstruct.quantization import Tables, layout_for, quantize

# Without a multiplication of byte pairs, as on ARM, integers take more instructions than floats.
INTEGERS_ARE_FASTER = MULTIPLIES_PAIRS

Planes = tuple[Plane, Plane, Plane, Plane]  # Luma, residual, trust and estimate.


class IntegerInference:
    def __init__(self, channels: Sequence[int], workers: Workers) -> None:
        self.layout, self._workers = layout_for(channels), workers
        self._ends = list(accumulate([integer_network.FLOAT_ROWS, *integer_network.work_rows(self.layout)]))

    def __call__(
        self, planes: Planes, layers: Sequence[Layer], spans: Plane, flat_trust: float, result: Plane
    ) -> Plane:
        """Takes the spans that are expected (see `spans`), and returns those that it met."""
        tables, units = quantize(layers, spans, flat_trust, self.layout)
        extremes: list[Work] = []
        self._workers.balanced(self._refine, (len(planes[0]) + 1) // 2, planes, tables, result, extremes)
        lanes = np.concatenate([part.reshape(-1, TERMS, 2, WORDS) for part in extremes], axis=-1)
        return (
            np.array([-lanes[:, :, 0].min(axis=-1), lanes[:, :, 1].max(axis=-1)]) * units[: len(lanes), None]
        )

    def _refine(
        self, planes: Planes, tables: Tables, result: Plane, extremes: list[Work], band: Band
    ) -> None:
        space = scratch(self._ends[-1], planes[0].shape[1] + SPAN)
        words = (space[start:stop].view(np.int16) for start, stop in pairwise(self._ends))
        extremes.append(own := np.zeros((TERMS * self.layout[-1, 1], 2 * WORDS), np.int16))
        floats = space[: self._ends[0]]
        integer_network.refine_rows(planes, self.layout, tables[:], result, floats, (*words, own), band)


class FloatInference:
    def __init__(self, channels: Sequence[int], workers: Workers) -> None:
        self._workers = workers
        # Channels are filled up to whole groups with zeros.
        filled = np.array([channels[0], *(-(-count // GROUP) * GROUP for count in channels[1:])])
        self._layout = np.zeros((len(filled) + 2, 4), np.int64)
        self._layout[:, 0] = *filled, max(filled), max(filled)
        self._layout[1:, 1] = ROWS_KEPT * np.cumsum(self._layout[:-1, 0])
        self._layout[2:-1, 2] = np.cumsum(filled[1:])
        self._layout[2:-1, 3] = np.cumsum(len(TAP_TRANSFORM) * filled[1:] // GROUP * filled[:-1])

    def __call__(self, planes: Planes, layers: Sequence[Layer], result: Plane) -> None:
        taps, controls = [], np.zeros((2, self._layout[-2, 2]), np.float32)
        for layer, before, (outputs, _, at, _) in zip(layers, self._layout, self._layout[1:], strict=False):
            taps.append(_transformed(layer.taps, outputs, before[0]))
            controls[:, at : at + len(layer.bias)] = layer.bias, layer.slope
        blocks = -(-(len(planes[0]) + len(layers)) // BLOCK)
        self._workers.bands(self._refine, blocks, planes, np.concatenate(taps), controls, result)

    def _refine(
        self, planes: Planes, taps: Plane, controls: Plane, result: Plane, first: int, last: int
    ) -> None:
        work = scratch(ROWS_KEPT * self._layout[:, 0].sum(), planes[0].shape[1] + SPAN)
        float_network.refine_blocks(*planes, self._layout, taps, controls, result, work, first, last)


def _transformed(taps: Plane, outputs: int, inputs: int) -> Plane:
    filled = np.zeros((outputs, inputs, 3, 3), np.float32)
    filled[: taps.shape[0], : taps.shape[1]] = taps
    mixed = np.tensordot(TAP_TRANSFORM, filled.reshape(-1, GROUP, inputs, 3, 3), (1, 3))
    return np.ascontiguousarray(mixed.transpose(0, 1, 3, 4, 2).reshape(-1, 3 * GROUP), np.float32)
