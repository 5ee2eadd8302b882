"""Predicts how far the integer network's terms will reach in a frame, from how far they just did."""

from collections.abc import Sequence

import numpy as np

from streamsr.media.arrays import Plane
from streamsr.reconstruct.network.inputs import CUES, FIRST_FRAME, TRUST, Inputs, cue_change
from streamsr.reconstruct.recursion.gate import ramp

# Room over what was measured, since the filters change from frame to frame. More makes the steps coarser.
HEADROOM = 1.1
# How much of an extreme is remembered a frame later: less clipping, against coarser steps.
MEMORY = 0.9
# The least that a sum's shorter side gets, as a share of its longer. A moving bias can open it at once.
LEAST_SIDE = 0.4
# The least share of the trained span: room for a sharp object that appears in a soft scene.
LEAST_SHARE = 0.15
# Over this change in a cue from one frame to the next, as at a cut, that share rises to the whole.
SURPRISE = (1.0, 2.0)


class Spans:
    """A span is how far a term goes below and above zero. Arrays are by side, channel and term."""

    def __init__(
        self, ranges: Plane, channels: Sequence[int], firsts: Sequence[int], terms: Sequence[int]
    ) -> None:
        """`ranges` are the network's, which training measured on its channels' values.

        `firsts` are the places of each layer's first channel. Each of `terms` says how many values it sums,
        or is 0 for the difference of two.
        """
        places = np.concatenate(
            [at + np.arange(count) for count, at in zip(channels[:-1], firsts, strict=False)]
        )
        self._counts = np.array(terms, np.float32)
        self._trained = np.zeros((2, firsts[len(channels) - 1], len(terms)), np.float32)
        self._trained[:, places] = self._of_terms(ranges)
        self._least_sides = np.where(self._counts, np.float32(LEAST_SIDE), np.float32(1))
        self._measured = np.zeros_like(self._trained)
        self._cues = np.full(CUES, np.inf, np.float32)
        self._amplitude = 1.0

    def expected(self, inputs: Inputs) -> Plane:
        """The spans to allow in this frame."""
        _, cues, flat_trust, amplitude = inputs
        is_new = cues[FIRST_FRAME] != self._cues[FIRST_FRAME]
        change = np.inf if is_new else cue_change(cues, self._cues)
        self._cues, self._amplitude = cues, amplitude
        share = LEAST_SHARE + (1 - LEAST_SHARE) * ramp(change, *SURPRISE)
        spans: Plane = np.float32(amplitude) * np.maximum(HEADROOM * self._measured, share * self._trained)
        spans[:, TRUST] = self._of_terms(np.array([flat_trust, 1 - flat_trust], np.float32))
        return spans

    def remember(self, spans: Plane) -> None:
        """Take the spans that this frame turned out to have."""
        both = np.maximum(spans, self._least_sides * spans[::-1])
        self._measured = np.maximum(both / self._amplitude, MEMORY * self._measured)

    def _of_terms(self, ranges: Plane) -> Plane:
        return np.where(self._counts, self._counts * ranges[..., None], ranges.sum(axis=0)[..., None])
