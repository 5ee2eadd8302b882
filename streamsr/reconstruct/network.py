"""The refiner's weights: reading them, and laying them out for the kernel."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from streamsr.arrays import Plane
from streamsr.errors import InputError
from streamsr.kernels.network import GROUP, ROWS_KEPT

FORMAT_VERSION = 1
CUES = 8


def cues_of(energies: Plane) -> Plane:
    """What the network is told of the whole frame, from `GatedRecursion.energies` on the last axis.

    The ratios tell a sharp camera from a soft one, and aliasing from compression.
    """
    noise, detail, rough, residual, rough_residual = np.moveaxis(np.log(energies + 0.05), -1, 0)
    levels = [noise / 2, detail / 2 - 1.5, residual / 2 - 1, rough_residual / 2]
    ratios = [2 * (rough - detail) + 2, rough_residual - residual + 1, (residual - detail) / 2]
    return np.stack([*levels, *ratios, energies[..., 3] == 0], axis=-1, dtype=np.float32).clip(-3, 3)


class Network:
    def __init__(self, arrays: Mapping[str, Plane]) -> None:
        self._arrays = arrays
        filters = [arrays[f"filters{layer}"] for layer in range(sum(k.startswith("filters") for k in arrays))]
        self.outputs = inputs = len(filters[-1])
        inputs += 3
        layout, packed, kept = [[inputs, 0, 0, 0]], [], list[int]()
        self.work_rows, columns = ROWS_KEPT * inputs, 0
        for taps in filters:
            if taps.shape[1:] != (inputs, 3, 3) or not len(taps):
                raise ValueError("its layers do not fit each other")
            # Channels are filled up to whole groups with zeros.
            inputs, whole = len(taps), -(-len(taps) // GROUP) * GROUP
            filled = np.zeros((whole, layout[-1][0], 3, 3), np.float32)
            filled[:inputs, : taps.shape[1]] = taps
            layout.append([whole, self.work_rows, columns, sum(map(len, packed))])
            packed.append(
                filled.reshape(-1, GROUP, *filled.shape[1:]).transpose(0, 3, 2, 4, 1).reshape(-1, 3 * GROUP)
            )
            kept += range(columns, columns + inputs)
            self.work_rows, columns = self.work_rows + ROWS_KEPT * whole, columns + whole
        self.layout, self.taps = np.array(layout, np.int64), np.ascontiguousarray(np.concatenate(packed))
        self._kept, self._columns = np.array(kept), columns

    def controls(self, energies: Plane, strength: float = 1.0) -> Plane:
        """Each channel's gain, bias and slope for one frame. `strength` scales the correction."""
        arrays = self._arrays
        hidden = np.tanh(arrays["hidden"] @ cues_of(energies) + arrays["hidden_bias"])
        gains, biases = (arrays["control"] @ hidden + arrays["control_bias"]).reshape(2, -1)
        controls = np.zeros((3, self._columns), np.float32)
        controls[:, self._kept] = 1 + gains, biases, arrays["slopes"]
        controls[:2, self.layout[-1, 2] :] *= strength
        return controls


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
        network.controls(np.ones(5, np.float32))
    except Exception as error:  # A damaged archive fails in many ways, in zipfile, zlib and numpy.
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise InputError(f"cannot read {path} as the refiner's weights: {str(cause).rstrip('.')}.") from error
    return network
