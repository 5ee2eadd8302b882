"""The refiner in PyTorch, and its export to the arrays that streamsr.reconstruct.network reads."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamsr.reconstruct.network import CUES, FLAT_TRUST, FORMAT_VERSION, LEAST_RESPONSE

_PROBES, _HIDDEN_CUES = 32, 40
_UNIT = 8.0  # Grey levels: brings inputs and outputs near to unit size.


class Refiner(nn.Module):
    """3×3 convolutions with PReLU. A perceptron sets each channel's gain and bias from the whole frame."""

    def __init__(self, scale: int, widths: list[int], bfloat16: bool = False) -> None:
        super().__init__()
        sizes = [scale**2 + 3, *widths, scale**2]
        self.outputs = sizes[1:]
        self.precision = torch.bfloat16 if bfloat16 else torch.float32
        self.kernels = nn.ParameterList(_random_taps(a, b) for a, b in pairwise(sizes))
        self.slopes = nn.ParameterList(torch.full((width,), 0.25) for width in widths)
        self.probes = nn.Parameter(_random_taps(sizes[0] - 1, _PROBES))
        self.hidden = nn.Linear(CUES + _PROBES, _HIDDEN_CUES)
        self.control = nn.Linear(_HIDDEN_CUES, 2 * sum(self.outputs))
        self.units = torch.tensor([2 * _UNIT, _UNIT, 0.5] + [_UNIT] * scale**2)[:, None, None]
        self.probed = [0, 1, *range(3, sizes[0])]  # All inputs but the trust.
        with torch.no_grad():
            self.kernels[-1].mul_(0.02)
            self.control.weight.zero_()
            self.control.bias.zero_()

    def filters(self) -> list[Tensor]:
        first, *others, last = (kernel.view(len(kernel), -1, 3, 3) for kernel in self.kernels)
        return [_centred(first) / self.units, *others, last * _UNIT]

    def probe_filters(self) -> Tensor:
        return _centred(self.probes.view(_PROBES, -1, 3, 3)) / self.units[self.probed]

    def survey(self, pictures: Tensor, stride: int) -> Tensor:
        """The twin of kernels/survey.py and `survey_cues`, with points on a grid."""
        taps = self.probe_filters()
        taps = torch.cat([taps[:, :2], torch.zeros_like(taps[:, :1]), taps[:, 2:]], 1)
        sizes = (functional.conv2d(pictures, taps, stride=stride).abs().mean((2, 3)) + LEAST_RESPONSE).log()
        level = sizes.mean(1, keepdim=True)
        return 3 * (sizes - level) + 0.3 * (level + 1)

    def forward(self, values: Tensor, cues: Tensor, surveyed: Tensor, pad: bool = False) -> Tensor:
        """The correction by phase, less a flat picture's. Without `pad`, each layer trims the edge."""
        controls = self.control(torch.tanh(self.hidden(torch.cat([cues, surveyed], 1))))
        gains, biases = (control.split(self.outputs, 1) for control in controls[..., None, None].chunk(2, 1))
        flat = torch.zeros(*values.shape[:2], 1, 1)
        flat[:, 2, 0, 0] = FLAT_TRUST * (1 - cues[:, -1])
        for layer, taps in enumerate(self.filters()):
            gain, bias = 1 + gains[layer], biases[layer]
            values = functional.pad(values, (1, 1, 1, 1), "replicate") if pad else values
            # The first layer takes small differences of luma, and so needs full precision.
            values = functional.conv2d(values, taps.to(values.dtype)).to(self.precision)
            values = torch.addcmul(bias.to(self.precision), values, gain.to(self.precision))
            flat = (flat.flatten(1) @ taps.sum((2, 3)).T)[..., None, None] * gain + bias
            if layer < len(self.slopes):
                values, flat = _prelu(values, self.slopes[layer]), _prelu(flat, self.slopes[layer])
        return values - flat

    @torch.no_grad()
    def adopt(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The inverse of `export`."""
        given = {name: torch.from_numpy(array).float() for name, array in arrays.items()}
        given["filters0"] *= self.units
        for layer, kernel in enumerate(self.kernels):
            kernel.copy_(given[f"filters{layer}"].flatten(1))
        self.kernels[-1].div_(_UNIT)
        self.probes.copy_((given["probes"] * self.units[self.probed]).flatten(1))
        for slopes, values in zip(self.slopes, given["slopes"].split(self.outputs), strict=False):
            slopes.copy_(values)
        for name, part in (("hidden", self.hidden), ("control", self.control)):
            part.load_state_dict({"weight": given[name], "bias": given[f"{name}_bias"]})

    @torch.no_grad()
    def export(self, surveys: Tensor) -> dict[str, np.ndarray]:
        """`surveys` are those of many training samples, by which a foreign picture will be known."""
        tensors = {f"filters{layer}": taps for layer, taps in enumerate(self.filters())}
        tensors["slopes"] = torch.cat([*self.slopes, torch.ones(self.outputs[-1])])
        tensors |= {"probes": self.probe_filters()}
        tensors |= {"hidden": self.hidden.weight, "hidden_bias": self.hidden.bias}
        tensors |= {"control": self.control.weight, "control_bias": self.control.bias}
        variances, axes = torch.linalg.eigh(surveys.T.cov())
        tensors |= {"usual": surveys.mean(0), "whitening": (axes / (variances + 1e-4).sqrt()).T}
        return {"version": np.array(FORMAT_VERSION)} | {
            name: tensor.half().contiguous().numpy() for name, tensor in tensors.items()
        }


def _random_taps(inputs: int, outputs: int) -> Tensor:
    return torch.randn(outputs, inputs * 9) / (inputs * 9) ** 0.5


def _centred(taps: Tensor) -> Tensor:
    """Taps on the luma sum to zero, so the result does not depend on brightness."""
    return torch.cat([taps[:, :1] - taps[:, :1].mean((2, 3), keepdim=True), taps[:, 1:]], 1)


def _prelu(values: Tensor, slopes: Tensor) -> Tensor:
    """Several times faster on a processor than PyTorch's own."""
    return torch.lerp(values.relu(), values, slopes[:, None, None].to(values.dtype))
