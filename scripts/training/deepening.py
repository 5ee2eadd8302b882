"""Adding layers to a trained network without changing what it computes."""

from collections.abc import Mapping

import numpy as np

from training.model import FIRST_SLOPE, VARIANT_SIZE


def deepened(arrays: Mapping[str, np.ndarray], depth: int) -> dict[str, np.ndarray]:
    """With at least `depth` hidden layers. The new ones are spread among the old."""
    result, hidden = dict(arrays), sum(name.startswith("filters") for name in arrays) - 1
    for place in np.linspace(hidden - 1, 0, max(depth - hidden, 0) + 2)[1:-1]:
        result = _with_layer_after(result, round(place))
    return result


def _with_layer_after(arrays: dict[str, np.ndarray], layer: int) -> dict[str, np.ndarray]:
    stacks = [arrays[f"filters{n}"] for n in range(sum(name.startswith("filters") for name in arrays))]
    counts = [stack.shape[1] for stack in stacks]
    sets, width, channels, end = len(stacks[0]), counts[layer], sum(counts), sum(counts[: layer + 1])
    noise = np.random.default_rng(layer).normal(size=(sets, width, width, 3, 3))
    stacks.insert(layer + 1, (noise * VARIANT_SIZE / (9 * width) ** 0.5).astype(np.float32))
    stacks[layer + 1][0] = 0
    stacks[layer + 1][0, :, :, 1, 1] = np.eye(width)
    # Two PReLUs in a row make one. A slope below zero leaves nothing negative, so any slope may follow it.
    slopes = arrays["slopes"].copy()
    old = slopes[end - width : end]
    new = np.where(old > 0, np.sqrt(abs(old)), FIRST_SLOPE)
    old[old > 0] = new[old > 0]
    shares = 2 * channels + (layer + 1) * (sets - 1)
    rows = [end] * width + [channels + end] * width + [shares] * (sets - 1)
    result = arrays | {f"filters{n}": stack for n, stack in enumerate(stacks)}
    result |= {name: np.insert(arrays[name], rows, 0, axis=0) for name in ("control", "control_bias")}
    result["slopes"] = np.insert(slopes, end, new)
    if "ranges" in arrays:
        stop = stacks[0].shape[2] + end
        result["ranges"] = np.hstack([arrays["ranges"][:, :stop], arrays["ranges"][:, stop - width :]])
    return result
