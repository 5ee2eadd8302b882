"""SOAP (Vyas et al. 2024): Adam in the eigenbasis of each matrix's gradient covariances.

Neighbouring pixels are so alike that plain Adam crawls, and these matrices are small enough to decompose.
A stack of matrices shares the bases of its first.
"""

from collections.abc import Iterable

import torch

_MOMENTUM, _MEMORY = 0.95, 0.99
_REFRESH_STEPS = 50
_LARGEST_CHANGE = 2.0


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[torch.Tensor]) -> None:
        super().__init__(parameters, {})

    @torch.no_grad()
    def advance(self, rate: float, step: int) -> None:
        """Take step number `step`, counted from 1."""
        for parameter in self.param_groups[0]["params"]:
            gradient, state = parameter.grad, self.state[parameter]
            if not state:
                state["mean"], state["square"] = torch.zeros_like(gradient), torch.zeros_like(gradient)
            mean = state["mean"].lerp_(gradient, 1 - _MOMENTUM)
            if gradient.ndim > 1:
                left, right = _bases(state, gradient[0] if gradient.ndim == 3 else gradient, step)
                gradient, mean = left.T @ gradient @ right, left.T @ mean @ right
            square = state["square"].lerp_(gradient.square(), 1 - _MEMORY)
            # When the basis turns, the mean can fall where the squares have seen nothing yet.
            change = (mean / (square.sqrt() + 1e-9)).clamp(-_LARGEST_CHANGE, _LARGEST_CHANGE)
            if gradient.ndim > 1:
                change = left @ change @ right.T
            parameter.sub_(change, alpha=rate * (1 - _MEMORY**step) ** 0.5 / (1 - _MOMENTUM**step))


def _bases(
    state: dict[str, torch.Tensor], gradient: torch.Tensor, step: int
) -> tuple[torch.Tensor, torch.Tensor]:
    for side, matrix in (("left", gradient), ("right", gradient.T)):
        covariance = state.setdefault(f"{side} covariance", torch.zeros(len(matrix), len(matrix)))
        covariance.addmm_(matrix, matrix.T, beta=_MEMORY)
        if step < _REFRESH_STEPS or step % _REFRESH_STEPS == 0:
            state[side] = torch.linalg.eigh(covariance.double())[1].float()
    return state["left"], state["right"]
