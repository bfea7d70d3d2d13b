"""Muon (Jordan et al., 2024): momentum, orthogonalised, for weight matrices.

torch.optim.Muon works in bfloat16, which most CPUs only emulate. A step of the built-in net then
takes 0.6 s, not 0.04, which adds an hour to its training; benchmarks/twins.py measures it. Stored
checkpoints also hold this one's state.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(matrices, {"lr": lr, "weight_decay": weight_decay, "momentum": 0.95})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for matrix in group["params"]:
                average = self.state[matrix].setdefault("average", torch.zeros_like(matrix))
                average.lerp_(matrix.grad, 1 - group["momentum"])
                update = _orthogonalise(matrix.grad.lerp(average, group["momentum"]).flatten(1))
                matrix.mul_(1 - group["lr"] * group["weight_decay"])
                # This size matches AdamW's steps, so that one rate serves both.
                size = group["lr"] * 0.2 * max(update.shape) ** 0.5
                matrix.sub_(update.reshape(matrix.shape), alpha=size)


def _orthogonalise(matrix: Tensor) -> Tensor:
    """Push all singular values toward 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalise(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / matrix.norm().clamp(1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix
