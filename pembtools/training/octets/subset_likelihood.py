"""L of every subset of a tuple of windows: the heavy part of the training loss."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from pembtools.backend.partitions.enumeration import subset_matrix
from pembtools.base.arrays import Array, row_blocks
from pembtools.runtime.kernels import Entry, kernel
from pembtools.runtime.threads import in_threads

_DIMS_PER_LOG = 32  # their product fits float64 while each 1 + b is below 4e9
_TUPLES_PER_CALL = 13


def subset_likelihoods(a: Tensor, b: Tensor) -> Tensor:
    """(B, size, D) twice -> (B, 2^size), in the order of `subset_matrix`.

    Every subset is one of the tuple's first half plus one of its second. So two small tables of
    sums stand for the large one, which on a CPU is never built: a kernel adds them as it goes.
    """
    half = a.shape[1] // 2
    terms = torch.stack([a, b], dim=1)
    low, high = (
        torch.as_tensor(subset_matrix(part.shape[2]), dtype=a.dtype, device=a.device) @ part
        for part in (terms[:, :, :half], terms[:, :, half:])
    )
    combine = _Compiled.apply if a.device.type == "cpu" else combine_halves
    return combine(low, high).flatten(1)


def combine_halves(low: Tensor, high: Tensor) -> Tensor:
    """On any device: (B, 2, I, D), (B, 2, J, D) -> (B, J, I)."""
    a, b = (low[:, :, None] + high[:, :, :, None]).unbind(1)
    return 0.5 * (a.square() / (1 + b) - b.log1p()).sum(-1)


class _Compiled(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, low: Tensor, high: Tensor) -> Tensor:
        low, high = low.detach().contiguous(), high.detach().contiguous().clone()
        high[:, 1] += 1  # the prior's precision
        ctx.halves = halves = low.numpy(), high.numpy()
        out = np.empty((len(low), high.shape[2], low.shape[2]), halves[0].dtype)
        _in_blocks(_forward_all, *halves, out)
        return torch.from_numpy(out)

    @staticmethod
    def backward(ctx: Any, *outer: Tensor) -> tuple[Tensor, Tensor]:
        (low, high), weights = ctx.halves, outer[0].contiguous().numpy()
        to_low, to_high = np.zeros_like(low), np.zeros_like(high)
        _in_blocks(_backward_all, low, high, weights, to_low, to_high)
        return torch.from_numpy(to_low), torch.from_numpy(to_high)


def _in_blocks(entry: Entry, *arrays: Array) -> None:
    blocks = row_blocks(len(arrays[0]), _TUPLES_PER_CALL)
    in_threads(lambda rows: entry(*(array[rows] for array in arrays)), blocks)


@Entry
def _forward_all(low: Array, high: Array, out: Array) -> None:
    for t in range(len(low)):
        _forward(low[t], high[t], out[t])


@Entry
def _backward_all(low: Array, high: Array, weights: Array, to_low: Array, to_high: Array) -> None:
    for t in range(len(low)):
        _backward(low[t], high[t], weights[t], to_low[t], to_high[t])


@kernel
def _forward(low: Array, high: Array, out: Array) -> None:
    dim = low.shape[2]
    for j in range(high.shape[1]):
        for i in range(low.shape[1]):
            total = 0.0
            for d in range(dim):
                a = low[0, i, d] + high[0, j, d]
                total += a * a / (low[1, i, d] + high[1, j, d])
            for first in range(0, dim, _DIMS_PER_LOG):
                product = 1.0
                for d in range(np.uint64(first), np.uint64(min(first + _DIMS_PER_LOG, dim))):
                    product *= low[1, i, d] + high[1, j, d]
                total -= np.log(product)
            out[j, i] = 0.5 * total


@kernel
def _backward(low: Array, high: Array, weights: Array, to_low: Array, to_high: Array) -> None:
    """With p = 1 + b and m = a / p: dL/da = m and dL/db = -(m^2 + 1 / p) / 2."""
    one, half = np.float32(1), np.float32(0.5)
    for j in range(high.shape[1]):
        for i in range(low.shape[1]):
            weight = weights[j, i]
            if abs(weight) < 1e-12:  # Most subsets are in no likely partition.
                continue
            for d in range(low.shape[2]):
                variance = one / (low[1, i, d] + high[1, j, d])
                mean = (low[0, i, d] + high[0, j, d]) * variance
                to_a, to_b = weight * mean, -half * weight * (mean * mean + variance)
                to_low[0, i, d] += to_a
                to_low[1, i, d] += to_b
                to_high[0, j, d] += to_a
                to_high[1, j, d] += to_b
