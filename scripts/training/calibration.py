"""What the weights file records of the training data: its surveys, and the range of every channel."""

import numpy as np
import torch
from torch import Tensor

from training.model import Refiner
from training.samples import Sample

SURVEY_STRIDE = 3  # Odd, so that the points fall on every part of a codec's blocks.
# The share of samples whose largest values fit the integer range. More clips less, and rounds more coarsely.
_FITTING_SHARE = 0.93
# A whole frame has more extremes than a sample. In the hidden layers, clipping costs more than rounding.
_HEADROOM = 1.4
_SURVEYED, _RANGED = 6000, 640  # How many samples each figure rests on.


@torch.no_grad()
def calibrated(model: Refiner, samples: Sample) -> dict[str, np.ndarray]:
    chosen = np.random.default_rng(0).permutation(len(samples.cues))[:_SURVEYED]
    surveys, extremes = [], []
    for start in range(0, len(chosen), 16):
        inputs, cues, amplitudes = (
            torch.from_numpy(part[chosen[start : start + 16]]).float() for part in samples[:3]
        )
        surveys.append(model.survey(inputs, SURVEY_STRIDE))
        if start < _RANGED:
            extremes.append(_extremes(model, inputs, cues, surveys[-1]) / amplitudes[:, None])
    ranges = torch.cat(extremes, 1).quantile(_FITTING_SHARE, 1).clamp(min=0)
    ranges[:, -sum(model.outputs[:-1]) :] *= _HEADROOM
    return model.export(torch.cat(surveys), ranges)


def _extremes(model: Refiner, inputs: Tensor, cues: Tensor, surveyed: Tensor) -> Tensor:
    """How far each channel falls below a flat picture's value, and rises above it: (2, samples, channels).

    The channels are those that the integer kernel stores: luma's differences across and down, the other
    inputs, and the hidden layers.
    """
    luma = inputs[:, :1]
    hidden = [values - flat for values, flat in model.layers(inputs, cues, surveyed)][:-1]
    parts = [luma.diff(dim=3), luma.diff(dim=2), inputs[:, 1:], *hidden]
    return torch.cat([torch.stack([-part.amin((2, 3)), part.amax((2, 3))]) for part in parts], 2)
