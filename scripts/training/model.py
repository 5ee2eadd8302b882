"""The refiner in PyTorch, and its export to the arrays that streamsr.reconstruct.network reads."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamsr.reconstruct.network import CUES, FLAT_TRUST, FORMAT_VERSION

_HIDDEN_CUES = 24
_UNIT = 8.0  # Grey levels: brings inputs and outputs near to unit size.


class Refiner(nn.Module):
    """3×3 convolutions with PReLU. A perceptron sets each channel's gain and bias from the cues."""

    def __init__(self, scale: int, widths: list[int]) -> None:
        super().__init__()
        sizes = [scale**2 + 3, *widths, scale**2]
        self.outputs = sizes[1:]
        self.kernels = nn.ParameterList(torch.randn(b, a * 9) / (a * 9) ** 0.5 for a, b in pairwise(sizes))
        self.slopes = nn.ParameterList(torch.full((width,), 0.25) for width in widths)
        self.hidden, self.control = (
            nn.Linear(CUES, _HIDDEN_CUES),
            nn.Linear(_HIDDEN_CUES, 2 * sum(self.outputs)),
        )
        self.register_buffer("units", torch.tensor([2 * _UNIT, _UNIT, 0.5] + [_UNIT] * scale**2))
        with torch.no_grad():
            self.kernels[-1].mul_(0.02)
            self.control.weight.zero_()
            self.control.bias.zero_()

    def filters(self) -> list[Tensor]:
        first, *others = (kernel.view(len(kernel), -1, 3, 3) for kernel in self.kernels)
        # Taps on the luma sum to zero, so the result does not depend on brightness.
        first = torch.cat([first[:, :1] - first[:, :1].mean((2, 3), keepdim=True), first[:, 1:]], 1)
        filters = [first / self.units[:, None, None], *others]
        return [*filters[:-1], filters[-1] * _UNIT]

    def forward(self, values: Tensor, cues: Tensor, pad: bool = False) -> Tensor:
        """The correction by phase, less a flat picture's. Without `pad`, each layer trims the edge."""
        controls = self.control(torch.tanh(self.hidden(cues)))[:, :, None, None].chunk(2, 1)
        gains, biases = (control.split(self.outputs, 1) for control in controls)
        flat = torch.zeros(*values.shape[:2], 1, 1)
        flat[:, 2, 0, 0] = FLAT_TRUST * (1 - cues[:, -1])
        for layer, taps in enumerate(self.filters()):
            values = functional.pad(values, (1, 1, 1, 1), "replicate") if pad else values
            values = torch.addcmul(biases[layer], functional.conv2d(values, taps), 1 + gains[layer])
            flat = (flat.flatten(1) @ taps.sum((2, 3)).T)[..., None, None] * (1 + gains[layer]) + biases[
                layer
            ]
            if layer < len(self.slopes):
                values, flat = (functional.prelu(each, self.slopes[layer]) for each in (values, flat))
        return values - flat

    @torch.no_grad()
    def adopt(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The inverse of `export`."""
        given = {name: torch.from_numpy(array) for name, array in arrays.items()}
        given["filters0"] = given["filters0"] * self.units[:, None, None]
        for layer, kernel in enumerate(self.kernels):
            kernel.copy_(given[f"filters{layer}"].flatten(1))
        self.kernels[-1].div_(_UNIT)
        for slopes, values in zip(self.slopes, given["slopes"].split(self.outputs), strict=False):
            slopes.copy_(values)
        for name, part in (("hidden", self.hidden), ("control", self.control)):
            part.load_state_dict({"weight": given[name], "bias": given[f"{name}_bias"]})

    @torch.no_grad()
    def export(self) -> dict[str, np.ndarray]:
        tensors = {f"filters{layer}": taps for layer, taps in enumerate(self.filters())}
        tensors["slopes"] = torch.cat([*self.slopes, torch.ones(self.outputs[-1])])
        tensors |= {"hidden": self.hidden.weight, "hidden_bias": self.hidden.bias}
        tensors |= {"control": self.control.weight, "control_bias": self.control.bias}
        return {"version": np.array(FORMAT_VERSION)} | {
            k: v.detach().contiguous().numpy() for k, v in tensors.items()
        }
