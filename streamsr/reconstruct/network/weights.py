"""A trained network, and its layers for one frame."""

from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from streamsr.kernels.survey import PROBE_GROUP
from streamsr.limits import SCALES
from streamsr.media.arrays import Plane
from streamsr.reconstruct.network.inputs import TRUST, Form, Inputs, colour_form, luma_form
from streamsr.reconstruct.network.survey import survey_cues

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
    """`arrays` are those of the newest format. Without `ranges` it can run only in floats."""

    def __init__(self, arrays: Mapping[str, Plane]) -> None:
        self.arrays = arrays
        depth = sum(name.startswith("filters") for name in arrays)
        self._stacks = stacks = [arrays[f"filters{layer}"] for layer in range(depth)]
        self.channels = [stacks[0].shape[2], *(stack.shape[1] for stack in stacks)]
        if [s.shape for s in stacks] != [(len(stacks[0]), b, a, 3, 3) for a, b in pairwise(self.channels)]:
            raise ValueError("its layers do not fit each other")
        self.form = _form_of(self.channels[0], self.channels[-1])
        probes = arrays["probes"]
        if probes.shape[1:] != (len(self.form.probed), 3, 3) or len(probes) % PROBE_GROUP:
            raise ValueError("its probes do not fit its layers")
        self.ranges = arrays.get("ranges")
        if self.ranges is not None and (
            self.ranges.shape != (2, sum(self.channels[:-1])) or self.ranges.min() < 0
        ):
            raise ValueError("its ranges do not fit its layers")
        self._parts = [slice(*ends) for ends in pairwise(accumulate(self.channels[1:], initial=0))]

    def familiarity(self, sizes: Plane) -> float:
        """From 1 for a frame like those of the training, to 0 for one that is nothing like them."""
        deviations = self.arrays["whitening"] @ (survey_cues(sizes) - self.arrays["usual"])
        distance = (float(deviations @ deviations) / len(deviations)) ** 0.5
        return min(max((FOREIGN - distance) / (FOREIGN - FAMILIAR), 0.0), 1.0)

    def layers(self, inputs: Inputs, sizes: Plane) -> list[Layer]:
        """`sizes` are the probes' responses."""
        arrays, count = self.arrays, self._parts[-1].stop
        hidden = np.tanh(
            arrays["hidden"] @ np.append(inputs.cues, survey_cues(sizes)) + arrays["hidden_bias"]
        )
        controls = arrays["control"] @ hidden + arrays["control_bias"]
        gains, biases = 1 + controls[:count], controls[count : 2 * count]
        mixes = np.ones((len(self._stacks), len(self._stacks[0])), np.float32)
        mixes[:, 1:] = controls[2 * count :].reshape(len(mixes), mixes.shape[1] - 1)
        flat, layers = np.zeros(self.channels[0], np.float32), []
        flat[TRUST] = inputs.flat_trust
        for stack, mix, part in zip(self._stacks, mixes, self._parts, strict=True):
            taps = (mix @ stack.reshape(len(mix), -1)).reshape(stack.shape[1], -1) * gains[part, None]
            response, slope = taps @ flat.repeat(9), arrays["slopes"][part]
            # The last layer adds nothing to a flat picture, or skies and bars would get a pattern.
            bias = -response if part is self._parts[-1] else biases[part]
            layers.append(Layer(taps.reshape(stack.shape[1:]), bias, slope, flat := response + bias))
            flat = np.where(flat > 0, flat, flat * slope)
        return layers


def _form_of(inputs: int, outputs: int) -> Form:
    """No two kinds of network have the same numbers of channels."""
    forms = [colour_form(), *(luma_form(scale, ahead) for scale in SCALES for ahead in (False, True))]
    for form in forms:
        if (len(form.table), form.outputs) == (inputs, outputs):
            return form
    raise ValueError(f"no network has {inputs} inputs and {outputs} outputs")
