"""Reads a network's weights, and converts those of older formats. docs/refiner.md describes the file."""

from functools import cache
from pathlib import Path

import numpy as np

from streamsr.errors import InputError
from streamsr.media.arrays import Plane
from streamsr.reconstruct.network.inputs import CUES, FIELD, Inputs
from streamsr.reconstruct.network.weights import Network

FORMAT_VERSION = 3
TRAINED = Path(__file__).with_name("trained")

Arrays = dict[str, Plane]


@cache
def built_in(name: str) -> Network:
    """Kept, so that a live run does not read it again after warming up."""
    return load_network(TRAINED / f"{name}.npz")


def load_network(path: Path) -> Network:
    try:
        with np.load(path, allow_pickle=False) as stored:
            version = int(stored["version"])
            if version not in range(1, FORMAT_VERSION + 1):
                raise ValueError(f"its format is version {version}, which needs a newer streamsr")
            arrays = {name: stored[name].astype(np.float32) for name in stored}
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("it holds values that are not numbers")
        if version > 1 and "ranges" not in arrays:
            raise KeyError("ranges")
        for convert in (_from_format_1, _from_format_2)[version - 1 :]:
            arrays = convert(arrays)
        network = Network(arrays)
        sizes = np.ones(len(arrays["probes"]), np.float32)
        network.familiarity(sizes)
        network.layers(Inputs((), np.ones(CUES, np.float32), 1.0, 1.0), sizes)
    except Exception as error:  # A damaged archive fails in many ways, in zipfile, zlib and numpy.
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        if isinstance(error, KeyError):
            cause = f"an array is missing: {error}"
        raise InputError(f"cannot read {path} as the refiner's weights: {str(cause).rstrip('.')}.") from error
    return network


def _from_format_1(arrays: Arrays) -> Arrays:
    """It has one set of filters, no cue for fields, and no ranges for integers."""
    stacks = {name: taps[None] for name, taps in arrays.items() if name.startswith("filters")}
    arrays.pop("ranges", None)
    return arrays | stacks | {"hidden": np.insert(arrays["hidden"], FIELD, 0, axis=1)}


def _from_format_2(arrays: Arrays) -> Arrays:
    """Its first channel is luma itself, and the cue for fields is its last."""
    hidden = np.insert(arrays["hidden"], [FIELD + 1] * (CUES - FIELD - 1), 0, axis=1)
    return arrays | {"hidden": hidden} | {name: _on_steps(arrays[name]) for name in ("filters0", "probes")}


def _on_steps(taps: Plane) -> Plane:
    """Move the taps on luma, which sum to zero, to luma's steps to the right and down."""
    pixels, steps = np.eye(9).reshape(3, 3, 9), np.zeros((2, 3, 3, 9))
    steps[0, :, :2], steps[1, :2] = np.diff(pixels, axis=1), np.diff(pixels, axis=0)
    moved = taps[..., 0, :, :].reshape(-1, 9) @ np.linalg.pinv(steps.reshape(18, 9))
    return np.concatenate(
        [moved.reshape(*taps.shape[:-3], 2, 3, 3), taps[..., 1:, :, :]], -3, dtype=np.float32
    )
