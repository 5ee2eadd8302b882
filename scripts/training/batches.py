"""Batches for one training step: samples, turned and mirrored, and a crop of each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from streamsr.reconstruct.network.inputs import FIELD, Form, Group
from training.samples import Sample

_BATCH, _SIDE = 12, 32  # The side is that of the corrected part of a crop, in input pixels.
_SURVEYED_SIDE = 61  # The most of a sample that the probes are tried on.


class Batch(NamedTuple):
    pictures: Tensor  # The channels of a larger part of each sample, for the survey.
    cues: Tensor
    flat_trusts: Tensor
    crops: Tensor
    errors: Tensor  # Of each crop, less the edge that the network trims.
    whole_errors: Tensor  # The mean square over each whole sample.


class Batches:
    def __init__(self, samples: Sample, form: Form, reach: int, odds: np.ndarray) -> None:
        """`odds` say how often each sample is drawn, and `reach` is the edge that the network trims."""
        self._samples, self._form, self._reach = samples, form, reach
        # Fields are made of rows, so those samples cannot be transposed.
        self._limits = [np.cumsum(odds), np.cumsum(odds * (samples.cues[:, FIELD] == 0))]
        self._planes = sum(group.side**2 for group in form.groups)

    def draw(self, rng: Generator) -> Batch:
        samples, form, reach = self._samples, self._form, self._reach
        is_transposed, mirrored = rng.random() < 0.45, [axis for axis in (-2, -1) if rng.random() < 0.5]
        limits = self._limits[is_transposed]
        chosen = np.searchsorted(limits, rng.random(_BATCH) * limits[-1], side="right")
        whole, wide = samples.planes.shape[-1], _SIDE + 2 * reach + 2
        corners = rng.integers(whole - wide + 1, size=(_BATCH, 2))

        def cut(stack: np.ndarray, groups: Sequence[Group], places: np.ndarray, side: int) -> Tensor:
            count = sum(group.side**2 for group in groups)
            parts = [
                stack[n, :count, y : y + side, x : x + side] for n, (y, x) in zip(chosen, places, strict=True)
            ]
            return _reoriented(torch.from_numpy(np.stack(parts)).float(), groups, mirrored, is_transposed)

        around = min(whole, _SURVEYED_SIDE)
        pictures = cut(samples.planes, _surveyed(form), corners.clip(0, whole - around), around)
        crops = channels_of(cut(samples.planes, form.groups, corners, wide), form.groups)[..., 1:, 1:]
        outputs = [Group("phases", plane, form.scale) for plane in range(form.planes)]
        return Batch(
            pictures=channels_of(pictures, _surveyed(form)),
            cues=torch.from_numpy(samples.cues[chosen]),
            flat_trusts=torch.from_numpy(samples.flat_trust[chosen]).float(),
            crops=crops,
            errors=cut(samples.error, outputs, corners + reach + 1, _SIDE),
            whole_errors=torch.from_numpy(samples.error[chosen, :, ::5]).float().square().mean((1, 2, 3)),
        )


def channels_of(planes: Tensor, groups: Sequence[Group]) -> Tensor:
    """What the kernels feed to the first layer. Taking steps costs the last row and column."""
    parts, at = [], 0
    for group in groups:
        own, at = planes[:, at : at + group.side**2], at + group.side**2
        if group.kind == "steps":
            parts += [own.diff(dim=3)[..., :-1, :], own.diff(dim=2)[..., :-1]]
        else:
            parts.append(own[..., :-1, :-1])
    return torch.cat(parts, 1)


def _surveyed(form: Form) -> Sequence[Group]:
    ends = np.cumsum([len(group.rows()) for group in form.groups]).tolist()
    return form.groups[: ends.index(form.surveyed) + 1]


def _reoriented(planes: Tensor, groups: Sequence[Group], mirrored: list[int], is_transposed: bool) -> Tensor:
    """One of the eight ways to lay a square down. The phases within a pixel move with it."""
    order: list[int] = []
    for group in groups:
        phases = np.flip(np.arange(group.side**2).reshape(group.side, -1), mirrored)
        order += (len(order) + (phases.T if is_transposed else phases)).ravel().tolist()
    planes = planes[:, order].flip(mirrored)
    return planes.mT if is_transposed else planes
