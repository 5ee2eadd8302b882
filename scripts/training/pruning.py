"""Narrowing a trained network, which learns much faster than a narrow one from the start."""

from collections.abc import Mapping

import numpy as np


def pruned(arrays: Mapping[str, np.ndarray], widths: list[int]) -> dict[str, np.ndarray]:
    """Each hidden layer keeps at most its width: the channels whose range moves the next layer most."""
    result = dict(arrays)
    if "ranges" not in arrays:
        return result
    counts = [arrays[f"filters{layer}"].shape[1] for layer in range(len(widths) + 1)]
    spans, starts = arrays["ranges"].sum(axis=0)[-sum(counts[:-1]) :], np.cumsum([0, *counts])
    kept = []
    for layer, width in enumerate(widths):
        own, following = f"filters{layer}", f"filters{layer + 1}"
        weights = np.square(arrays[following][0]).sum(axis=(0, 2, 3)) ** 0.5
        best = np.sort(np.argsort(-weights * spans[starts[layer] : starts[layer + 1]])[:width])
        result[own], result[following] = result[own][:, best], result[following][:, :, best]
        kept += list(starts[layer] + best)
    kept += range(starts[-2], starts[-1])
    rows = [*kept, *(starts[-1] + row for row in kept), *range(2 * starts[-1], len(arrays["control"]))]
    controls = {name: arrays[name][rows] for name in ("control", "control_bias")}
    return result | controls | {"slopes": arrays["slopes"][kept]}
