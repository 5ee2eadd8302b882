"""The refiner in PyTorch, and its export to the arrays that streamsr reads."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamsr.reconstruct.network.files import FORMAT_VERSION
from streamsr.reconstruct.network.inputs import CUES, TRUST, Form
from streamsr.reconstruct.network.survey import LEAST_RESPONSE

_PROBES, _HIDDEN_CUES = 32, 64
_UNITS = {1: 8.0, 2: 4.0}  # Grey levels that bring inputs and outputs near to unit size: luma, and U and V.
VARIANT_SIZE = 0.1  # Of a new variant's taps, beside the plain filters'.
FIRST_SLOPE = 0.25
# Taps are stored in about this many steps to their usual size. That is as fine as the integer kernels have
# them, and the file then compresses better.
_TAP_STEPS = 32


class Refiner(nn.Module):
    """3×3 convolutions with PReLU. A perceptron mixes their filters, and sets gains and biases, per frame."""

    def __init__(self, form: Form, widths: list[int], variants: int) -> None:
        super().__init__()
        sizes = [len(form.table), *widths, form.outputs]
        self.form, self.unit = form, _UNITS[form.planes]
        self.outputs, self.variants = sizes[1:], variants
        # Each layer's plain filters, then its variants.
        self.kernels = nn.ParameterList(_random_taps(a, 1 + variants, b) for a, b in pairwise(sizes))
        self.slopes = nn.Parameter(torch.full((sum(widths),), FIRST_SLOPE))
        self.probes = nn.Parameter(_random_taps(len(form.probed), _PROBES))
        self.hidden = nn.Linear(CUES + _PROBES, _HIDDEN_CUES)
        # Every channel's gain, every channel's bias, then the share of each layer's variants.
        self.control = nn.Linear(_HIDDEN_CUES, 2 * sum(self.outputs) + len(self.outputs) * variants)
        self.units = torch.full((sizes[0], 1, 1), self.unit)
        self.units[TRUST] = 0.5
        if form.planes == 2:
            self.units[7:] *= 3  # The colour network's channels of luma, whose contrast is higher.
        with torch.no_grad():
            for kernel in self.kernels:
                kernel[1:] *= VARIANT_SIZE
            self.kernels[-1].mul_(0.02)
            self.control.weight.zero_()
            self.control.bias.zero_()

    def filters(self, *, rounded: bool = False) -> list[Tensor]:
        kernels = map(_rounded, self.kernels) if rounded else self.kernels
        first, *others, last = (kernel.unflatten(-1, (-1, 3, 3)) for kernel in kernels)
        return [first / self.units, *others, last * self.unit]

    def probe_filters(self) -> Tensor:
        return self.probes.view(_PROBES, -1, 3, 3) / self.units[self.form.probed]

    def survey(self, pictures: Tensor, stride: int) -> Tensor:
        """The twin of kernels/survey.py and `survey_cues`, with points on a grid."""
        taps = self.probe_filters()
        taps = torch.cat([taps[:, :TRUST], torch.zeros_like(taps[:, :1]), taps[:, TRUST:]], 1)
        responses = functional.conv2d(pictures[:, : self.form.surveyed], taps, stride=stride)
        sizes = (responses.abs().mean((2, 3)) + LEAST_RESPONSE).log()
        level = sizes.mean(1, keepdim=True)
        return 3 * (sizes - level) + 0.3 * (level + 1)

    def layers(
        self, values: Tensor, cues: Tensor, flat_trusts: Tensor, pad: bool = False
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """Each layer's output, and what it is for a flat picture. Without `pad`, each trims the edge.

        `cues` are the recursion's followed by the survey's. The convolutions run in the type of `values`.
        """
        count, channels = len(values), sum(self.outputs)
        controls = self.control(torch.tanh(self.hidden(cues)))
        gains, biases = (controls[:, at : at + channels].split(self.outputs, 1) for at in (0, channels))
        shares = controls[:, 2 * channels :].view(count, len(self.outputs), self.variants)
        shares = functional.pad(shares, (1, 0), value=1.0)
        slopes = self.slopes.split(self.outputs[:-1])
        flat = torch.zeros(values.shape[:2])
        flat[:, TRUST] = flat_trusts
        # Every sample has filters of its own, so the batch becomes one picture with a group for each.
        values = values.flatten(0, 1)[None].contiguous(memory_format=torch.channels_last)
        for layer, stack in enumerate(self.filters()):
            taps = (shares[:, layer] @ stack.flatten(1)).view(count, *stack.shape[1:])
            taps = taps * (1 + gains[layer])[..., None, None, None]
            values = functional.pad(values, (1, 1, 1, 1), "replicate") if pad else values
            weights = taps.flatten(0, 1).to(values.dtype), biases[layer].flatten().to(values.dtype)
            values = functional.conv2d(values, *weights, groups=count)
            flat = (taps.sum((3, 4)) * flat[:, None]).sum(2) + biases[layer]
            if layer < len(slopes):
                values = _Prelu.apply(values, slopes[layer].repeat(count)[:, None, None].to(values.dtype))
                flat = torch.lerp(flat.relu(), flat, slopes[layer])
            yield values[0].unflatten(0, (count, -1)), flat[..., None, None]

    def forward(self, values: Tensor, cues: Tensor, flat_trusts: Tensor, pad: bool = False) -> Tensor:
        """The correction by phase, less a flat picture's."""
        *_, (correction, flat) = self.layers(values, cues, flat_trusts, pad)
        return correction.float() - flat

    @torch.no_grad()
    def adopt(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The inverse of `export`. Channels and variants that the arrays lack start with no effect."""
        given = {name: torch.from_numpy(array).float() for name, array in arrays.items()}
        given["filters0"] *= self.units[: given["filters0"].shape[2]]
        given[f"filters{len(self.kernels) - 1}"] /= self.unit
        kept, variants, units = [], len(given["filters0"]) - 1, len(given["hidden"])
        for layer, kernel in enumerate(self.kernels):
            stack = given[f"filters{layer}"].flatten(2)
            kernel[: len(stack), : stack.shape[1]] = functional.pad(
                stack, (0, kernel.shape[2] - stack.shape[2])
            )
            kept += [sum(self.outputs[:layer]) + channel for channel in range(stack.shape[1])]
        hidden_channels = kept[: -self.outputs[-1]]
        self.slopes[hidden_channels] = given["slopes"][: len(hidden_channels)]
        self.probes.copy_((given["probes"] * self.units[self.form.probed]).flatten(1))
        self.hidden.weight[:units], self.hidden.bias[:units] = given["hidden"], given["hidden_bias"]
        channels = sum(self.outputs)
        shares = 2 * channels + np.arange(len(self.outputs))[:, None] * self.variants + np.arange(variants)
        rows = [*kept, *(channels + row for row in kept), *shares.ravel().tolist()]
        self.control.weight[rows, :units], self.control.bias[rows] = given["control"], given["control_bias"]

    @torch.no_grad()
    def export(self, surveys: Tensor, ranges: Tensor) -> dict[str, np.ndarray]:
        """`surveys` are those of many training samples, by which a foreign picture will be known."""
        tensors = {f"filters{layer}": taps for layer, taps in enumerate(self.filters(rounded=True))}
        tensors["slopes"] = torch.cat([self.slopes, torch.ones(self.outputs[-1])])
        tensors |= {"probes": self.probe_filters(), "ranges": ranges}
        tensors |= {"hidden": self.hidden.weight, "hidden_bias": self.hidden.bias}
        tensors |= {"control": self.control.weight.bfloat16(), "control_bias": self.control.bias}
        variances, axes = torch.linalg.eigh(surveys.T.cov())
        tensors |= {"usual": surveys.mean(0), "whitening": (axes / (variances + 1e-4).sqrt()).T}
        return {"version": np.array(FORMAT_VERSION)} | {
            name: tensor.half().contiguous().numpy() for name, tensor in tensors.items()
        }


def _random_taps(inputs: int, *outputs: int) -> Tensor:
    return torch.randn(*outputs, inputs * 9) / (inputs * 9) ** 0.5


def _rounded(kernel: Tensor) -> Tensor:
    """Each output has its own step, a power of two."""
    step = (kernel[0].square().mean(1, keepdim=True).sqrt() / _TAP_STEPS).log2().round().exp2()
    return (kernel / step).round() * step + 0.0  # The sum removes negative zeros.


class _Prelu(torch.autograd.Function):
    """Several times faster on a processor than PyTorch's own."""

    @staticmethod
    def forward(context: torch.autograd.function.FunctionCtx, values: Tensor, slopes: Tensor) -> Tensor:
        negative = values.clamp(max=0)
        context.save_for_backward(negative, slopes)
        return torch.addcmul(values, negative, slopes - 1)

    @staticmethod
    def backward(context: torch.autograd.function.FunctionCtx, gradient: Tensor) -> tuple[Tensor, Tensor]:
        negative, slopes = context.saved_tensors
        passed = torch.addcmul(gradient, negative.sign().mul_(gradient), 1 - slopes)
        products = (gradient * negative).permute(0, 2, 3, 1).reshape(-1, len(slopes))
        return passed, products.sum(0)[:, None, None]
