"""The refiner's weights: reading them, and laying them out for the kernel."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamsr.errors import InputError
from streamsr.kernels.network import BLOCK, GROUP, ROWS_KEPT, TAP_TRANSFORM
from streamsr.kernels.padding import padded
from streamsr.media.arrays import Plane, Shape

FORMAT_VERSION = 1
CUES = 8
# The trust that the recursion has in a flat picture, after the first frame.
FLAT_TRUST = 0.97
# Added to the size of each probe's response, which is zero on a flat picture.
LEAST_RESPONSE = 0.01
# Where the probes are tried: more is steadier from frame to frame, and slower.
SURVEY_POINTS = 4096
# How far a frame's survey lies from the training data's, in standard deviations. Some 99 % of that data is
# nearer than the first. On gratings and charts beyond the second, the network can do great harm.
FAMILIAR, FOREIGN = 2.0, 3.0
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def cues_of(energies: Plane) -> Plane:
    """The recursion's own figures for the whole frame, from `GatedRecursion.energies` on the last axis."""
    noise, detail, rough, residual, rough_residual = np.moveaxis(np.log(energies + 0.05), -1, 0)
    levels = [noise / 2, detail / 2 - 1.5, residual / 2 - 1, rough_residual / 2]
    ratios = [2 * (rough - detail) + 2, rough_residual - residual + 1, (residual - detail) / 2]
    return np.stack([*levels, *ratios, energies[..., 3] == 0], axis=-1, dtype=np.float32).clip(-3, 3)


def survey_points(shape: Shape) -> NDArray[np.int64]:
    """Each (y, x) of a Fibonacci lattice, which no grid of a codec or a scene lines up with."""
    rows, columns = shape
    if rows * columns <= SURVEY_POINTS:
        return np.indices(shape, np.int64).reshape(2, -1).T.copy()
    steps = np.arange(SURVEY_POINTS) + 0.5
    return np.column_stack([steps / SURVEY_POINTS * rows, steps * _GOLDEN_RATIO % 1 * columns]).astype(
        np.int64
    )


def survey_cues(sizes: Plane) -> Plane:
    """Mostly the probes' ratios to each other, since these do not change with contrast or black bars."""
    logarithms = np.log(sizes + LEAST_RESPONSE)
    level = logarithms.mean()
    return 3 * (logarithms - level) + 0.3 * (level + 1)


class Network:
    def __init__(self, arrays: Mapping[str, Plane]) -> None:
        self._arrays = arrays
        filters = [arrays[f"filters{layer}"] for layer in range(sum(k.startswith("filters") for k in arrays))]
        filters[0], probes = _centred(filters[0]), _centred(arrays["probes"])
        self.outputs, self._depth = len(filters[-1]), len(filters)
        real = [self.outputs + 3, *map(len, filters)]
        if any(taps.shape[1:] != (inputs, 3, 3) for taps, inputs in zip(filters, real, strict=False)):
            raise ValueError("its layers do not fit each other")
        if probes.shape[1:] != (self.outputs + 2, 3, 3):
            raise ValueError("its probes do not fit its layers")
        self.probes = padded((probes[0].size, len(probes)))
        self.probes[:] = probes.transpose(2, 3, 1, 0).reshape(self.probes.shape)
        # Channels are filled up to whole groups with zeros.
        filled = [real[0], *(-(-count // GROUP) * GROUP for count in real[1:])]
        packed = [_packed(taps, filled[layer + 1], filled[layer]) for layer, taps in enumerate(filters)]
        channels = [*filled, max(filled), max(filled)]
        self.layout = np.zeros((len(channels), 4), np.int64)
        self.layout[:, 0] = channels
        self.layout[1:, 1] = ROWS_KEPT * np.cumsum(channels[:-1])
        self.layout[2:-1, 2] = np.cumsum(filled[1:])
        self.layout[2:-1, 3] = np.cumsum([len(taps) for taps in packed])
        self.taps, self.work_rows = np.concatenate(packed), ROWS_KEPT * sum(channels)
        self._kept = np.concatenate([self.layout[i, 2] + np.arange(real[i]) for i in range(1, len(real))])

        self._flat_taps = [taps.sum(axis=(2, 3)) for taps in filters]

    def blocks(self, rows: int) -> int:
        """How many of the kernel's blocks cover a picture."""
        return -(-(rows + self._depth) // BLOCK)

    def familiarity(self, sizes: Plane) -> float:
        """From 1 for a frame like those of the training, to 0 for one that is nothing like them."""
        deviations = self._arrays["whitening"] @ (survey_cues(sizes) - self._arrays["usual"])
        return float(np.interp(np.sqrt(np.mean(deviations**2)), [FAMILIAR, FOREIGN], [1, 0]))

    def controls(self, energies: Plane, sizes: Plane, strength: float = 1.0) -> Plane:
        """Each channel's gain, bias and slope for one frame.

        `sizes` are those of the probes' responses, and `strength` scales the correction.
        """
        arrays, cues = self._arrays, cues_of(energies)
        hidden = np.tanh(arrays["hidden"] @ np.append(cues, survey_cues(sizes)) + arrays["hidden_bias"])
        gains, biases = (arrays["control"] @ hidden + arrays["control_bias"]).reshape(2, -1)
        # What the network would add to a flat picture is taken off, or skies and bars would get a pattern.
        flat, done = np.zeros(self.outputs + 3, np.float32), 0
        flat[2] = FLAT_TRUST * (1 - cues[-1])
        for taps in self._flat_taps:
            layer, done = slice(done, done + len(taps)), done + len(taps)
            flat = (taps @ flat) * (1 + gains[layer]) + biases[layer]
            flat = np.where(flat > 0, flat, flat * arrays["slopes"][layer])
        biases[layer] -= flat
        controls = np.zeros((3, self.layout[-2, 2]), np.float32)
        controls[:, self._kept] = 1 + gains, biases, arrays["slopes"]
        controls[:2, self.layout[self._depth, 2] :] *= strength
        return controls


def _centred(taps: Plane) -> Plane:
    """Taps on luma sum to zero, so that brightness plays no part. Rounding in the file upsets that."""
    centred = taps.copy()
    centred[:, 0] -= taps[:, 0].mean(axis=(1, 2), keepdims=True)
    return centred


def _packed(taps: Plane, outputs: int, inputs: int) -> Plane:
    taps = np.pad(taps, ((0, outputs - taps.shape[0]), (0, inputs - taps.shape[1]), (0, 0), (0, 0)))
    mixed = np.einsum("py,goiyx->pgixo", TAP_TRANSFORM, taps.reshape(-1, GROUP, inputs, 3, 3))
    return np.ascontiguousarray(mixed.reshape(-1, 3 * GROUP), np.float32)


def load_network(path: Path) -> Network:
    try:
        with np.load(path, allow_pickle=False) as stored:
            if int(stored["version"]) != FORMAT_VERSION:
                raise ValueError(
                    f"its format is version {int(stored['version'])}, which needs a newer streamsr"
                )
            arrays = {name: stored[name].astype(np.float32) for name in stored}
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("it holds values that are not numbers")
        network = Network(arrays)
        sizes = np.ones(network.probes.shape[1], np.float32)
        network.controls(np.ones(5, np.float32), sizes, network.familiarity(sizes))
    except Exception as error:  # A damaged archive fails in many ways, in zipfile, zlib and numpy.
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        if isinstance(error, KeyError):
            cause = f"an array is missing: {error}"
        raise InputError(f"cannot read {path} as the refiner's weights: {str(cause).rstrip('.')}.") from error
    return network
