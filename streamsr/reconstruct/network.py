"""The refiner's weights: reading them, and setting the layers for one frame."""

from collections.abc import Mapping
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamsr.errors import InputError
from streamsr.kernels.padding import padded
from streamsr.media.arrays import Plane
from streamsr.reconstruct.cues import CUES, FIRST_FRAME, survey_cues

FORMAT_VERSION = 2
# The trust that the recursion has in a flat picture, after the first frame.
FLAT_TRUST = 0.97
# How far a frame's survey lies from the training data's, in standard deviations. Some 99 % of that data is
# nearer than the first. On gratings and charts beyond the second, the network can do great harm.
FAMILIAR, FOREIGN = 2.0, 3.0


class Layer(NamedTuple):
    """One convolution for one frame: PReLU(taps ∗ inputs + bias)."""

    taps: Plane  # Outputs × inputs × 3 × 3.
    bias: Plane
    slope: Plane
    flat: Plane  # What it gives for a flat picture, before PReLU.


class Network:
    """`arrays` are those of the newest format. Weights of format 1 have no `ranges`."""

    def __init__(self, arrays: Mapping[str, Plane]) -> None:
        self.arrays = arrays
        stacks = [arrays[f"filters{layer}"] for layer in range(sum(k.startswith("filters") for k in arrays))]
        self._stacks, probes = [_centred(stacks[0]), *stacks[1:]], _centred(arrays["probes"])
        self.outputs = stacks[-1].shape[1]
        self.channels = [self.outputs + 3, *(stack.shape[1] for stack in stacks)]
        if [s.shape for s in stacks] != [(len(stacks[0]), b, a, 3, 3) for a, b in pairwise(self.channels)]:
            raise ValueError("its layers do not fit each other")
        if probes.shape[1:] != (self.outputs + 2, 3, 3):
            raise ValueError("its probes do not fit its layers")
        self.ranges = arrays.get("ranges")
        if self.ranges is not None and (
            self.ranges.shape != (2, sum(self.channels[:-1]) + 1) or self.ranges.min() < 0
        ):
            raise ValueError("its ranges do not fit its layers")
        self.probes = padded((probes[0].size, len(probes)))
        self.probes[:] = probes.transpose(2, 3, 1, 0).reshape(self.probes.shape)
        self._parts = [slice(*ends) for ends in pairwise(accumulate(self.channels[1:], initial=0))]

    def familiarity(self, sizes: Plane) -> float:
        """From 1 for a frame like those of the training, to 0 for one that is nothing like them."""
        deviations = self.arrays["whitening"] @ (survey_cues(sizes) - self.arrays["usual"])
        distance = (float(deviations @ deviations) / len(deviations)) ** 0.5
        return min(max((FOREIGN - distance) / (FOREIGN - FAMILIAR), 0.0), 1.0)

    def layers(self, cues: Plane, sizes: Plane, strength: float = 1.0) -> list[Layer]:
        """`cues` are the recursion's, `sizes` the probes' responses, and `strength` scales the correction."""
        arrays, count = self.arrays, self._parts[-1].stop
        hidden = np.tanh(arrays["hidden"] @ np.append(cues, survey_cues(sizes)) + arrays["hidden_bias"])
        controls = arrays["control"] @ hidden + arrays["control_bias"]
        gains, biases = 1 + controls[:count], controls[count : 2 * count]
        gains[self._parts[-1]] *= strength
        mixes = np.ones((len(self._stacks), len(self._stacks[0])), np.float32)
        mixes[:, 1:] = controls[2 * count :].reshape(len(mixes), mixes.shape[1] - 1)
        flat, layers = np.zeros(self.channels[0], np.float32), []
        flat[2] = FLAT_TRUST * (1 - cues[FIRST_FRAME])
        for stack, mix, part in zip(self._stacks, mixes, self._parts, strict=True):
            taps = (mix @ stack.reshape(len(mix), -1)).reshape(stack.shape[1], -1) * gains[part, None]
            response, slope = taps @ flat.repeat(9), arrays["slopes"][part]
            # The last layer adds nothing to a flat picture, or skies and bars would get a pattern.
            bias = -response if part is self._parts[-1] else biases[part]
            layers.append(Layer(taps.reshape(stack.shape[1:]), bias, slope, flat := response + bias))
            flat = np.where(flat > 0, flat, flat * slope)
        return layers


def _centred(taps: Plane) -> Plane:
    """Taps on luma sum to zero, so that brightness plays no part. Rounding in the file upsets that."""
    centred = taps.copy()
    centred[..., 0, :, :] -= taps[..., 0, :, :].mean(axis=(-2, -1), keepdims=True)
    return centred


def _from_format_1(arrays: dict[str, Plane]) -> dict[str, Plane]:
    """It has one set of filters, and no cue for fields."""
    stacks = {name: taps[None] for name, taps in arrays.items() if name.startswith("filters")}
    arrays.pop("ranges", None)
    return arrays | stacks | {"hidden": np.insert(arrays["hidden"], CUES - 1, 0, axis=1)}


def load_network(path: Path) -> Network:
    try:
        with np.load(path, allow_pickle=False) as stored:
            version = int(stored["version"])
            if version not in range(1, FORMAT_VERSION + 1):
                raise ValueError(f"its format is version {version}, which needs a newer streamsr")
            arrays = {name: stored[name].astype(np.float32) for name in stored}
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("it holds values that are not numbers")
        network = Network(_from_format_1(arrays) if version == 1 else arrays | {"ranges": arrays["ranges"]})
        sizes = np.ones(network.probes.shape[1], np.float32)
        network.layers(np.ones(CUES, np.float32), sizes, network.familiarity(sizes))
    except Exception as error:  # A damaged archive fails in many ways, in zipfile, zlib and numpy.
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        if isinstance(error, KeyError):
            cause = f"an array is missing: {error}"
        raise InputError(f"cannot read {path} as the refiner's weights: {str(cause).rstrip('.')}.") from error
    return network
