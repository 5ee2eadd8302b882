"""Batches for one training step: samples, turned and mirrored, and a crop of each."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from training.samples import Sample

_BATCH, _SIDE = 16, 26  # The side is that of the corrected part of a crop, in input pixels.


class Batch(NamedTuple):
    pictures: Tensor  # The whole samples' inputs, for the survey.
    cues: Tensor
    crops: Tensor
    errors: Tensor  # Of each crop, less the edge that the network trims.
    whole_errors: Tensor  # The mean square over each whole sample.


def draw_batch(samples: Sample, rng: Generator, reach: int, kind_odds: list[float]) -> Batch:
    is_transposed = rng.random() < 0.45
    # Fields are made of rows, so those samples cannot be transposed.
    is_allowed = samples.cues[:, -1] == 0 if is_transposed else True
    odds = np.take(kind_odds, samples.kind) * is_allowed
    chosen = rng.choice(len(odds), _BATCH, p=odds / odds.sum())
    stacks = torch.from_numpy(samples.inputs[chosen]), torch.from_numpy(samples.error[chosen])
    pictures, errors = _reoriented(*stacks, [axis for axis in (-2, -1) if rng.random() < 0.5], is_transposed)
    corners = rng.integers(reach, pictures.shape[-1] - _SIDE - reach + 1, size=(_BATCH, 2))

    def cropped(stack: Tensor, edge: int) -> Tensor:
        crops = [
            picture[:, y - edge : y + _SIDE + edge, x - edge : x + _SIDE + edge]
            for picture, (y, x) in zip(stack, corners, strict=True)
        ]
        return torch.stack(crops).float()

    cues = torch.from_numpy(samples.cues[chosen])
    whole_errors = errors[..., ::3, ::3].float().square().mean((1, 2, 3))
    return Batch(pictures.float(), cues, cropped(pictures, reach), cropped(errors, 0), whole_errors)


def _reoriented(
    inputs: Tensor, errors: Tensor, mirrored: list[int], is_transposed: bool
) -> tuple[Tensor, Tensor]:
    """One of the eight ways to lay a square down. The phases within a pixel move with it."""
    scale = round(errors.shape[1] ** 0.5)
    phases = torch.arange(scale**2).view(scale, scale).flip(mirrored)
    order = (phases.T if is_transposed else phases).flatten()
    inputs = inputs.index_select(1, torch.cat([torch.arange(3), 3 + order])).flip(mirrored)
    errors = errors.index_select(1, order).flip(mirrored)
    return (inputs.mT, errors.mT) if is_transposed else (inputs, errors)
