"""What the weights file records of the training data: its surveys, and the range of every channel."""

import numpy as np
import torch
from torch import Tensor

from training.batches import channels_of
from training.model import Refiner
from training.samples import Sample

SURVEY_STRIDE = 3  # Odd, so that the points fall on every part of a codec's blocks.
# The share of samples whose largest values fit the integer range. More clips less, and rounds more coarsely.
_FITTING_SHARE = 0.93
# A whole frame has more extremes than a sample. In the hidden layers, clipping costs more than rounding.
_HEADROOM = 1.4
_SURVEYED, _RANGED = 6000, 640  # How many samples each figure rests on.


@torch.no_grad()
def calibrated(model: Refiner, samples: Sample, odds: np.ndarray) -> dict[str, np.ndarray]:
    """Samples whose `odds` are zero are left out."""
    drawn = np.random.default_rng(0).permutation(np.flatnonzero(odds))[:_SURVEYED]
    surveys, extremes = [], []
    for start in range(0, len(drawn), 16):
        parts = samples.planes, samples.cues, samples.flat_trust, samples.amplitude
        planes, cues, flat_trusts, amplitudes = (
            torch.from_numpy(part[drawn[start : start + 16]]).float() for part in parts
        )
        inputs = channels_of(planes, model.form.groups)
        surveys.append(model.survey(inputs, SURVEY_STRIDE))
        if start < _RANGED:
            layers = model.layers(inputs, torch.cat([cues, surveys[-1]], 1), flat_trusts)
            extremes.append(_extremes([inputs, *(values - flat for values, flat in layers)][:-1]))
            extremes[-1] /= amplitudes[:, None]
    ranges = torch.cat(extremes, 1).quantile(_FITTING_SHARE, 1).clamp(min=0)
    ranges[:, -sum(model.outputs[:-1]) :] *= _HEADROOM
    return model.export(torch.cat(surveys), ranges)


def _extremes(layers: list[Tensor]) -> Tensor:
    """How far each channel falls below zero, and rises above it: (2, samples, channels)."""
    return torch.cat([torch.stack([-values.amin((2, 3)), values.amax((2, 3))]) for values in layers], 2)
