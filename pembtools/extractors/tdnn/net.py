"""The small TDNN in torch, for training."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from pembtools.formats.own.tdnn_file import (
    FEATURE_DEVIATION,
    FEATURE_MEAN,
    LIMITS,
    VARIANCE_FLOOR,
    Convolution,
    Splice,
    TdnnShape,
    open_tdnn,
    write_tdnn,
)


class SharedBatchNorm(nn.BatchNorm1d):
    """Batch norm over all training processes. torch's own SyncBatchNorm needs GPUs."""

    def forward(self, input: Tensor) -> Tensor:
        distributed = torch.distributed.is_available() and torch.distributed.is_initialized()
        if not (self.training and distributed):
            return super().forward(input)
        from torch.distributed.nn.functional import all_reduce

        processes = torch.distributed.get_world_size()
        mean = all_reduce(input.mean(0)) / processes
        variance = all_reduce((input - mean).square().mean(0)) / processes
        assert self.running_mean is not None and self.running_var is not None and self.momentum
        self.running_mean.lerp_(mean.detach(), self.momentum)
        self.running_var.lerp_(variance.detach(), self.momentum)
        return (input - mean) * torch.rsqrt(variance + self.eps) * self.weight + self.bias


class FrontLayer(nn.Module):
    """Convolution, batch norm, ReLU: (B, T, bands, in) -> (B, T', bands', out)."""

    def __init__(self, layer: Convolution) -> None:
        super().__init__()
        self.is_residual = layer.is_residual
        self.convolution = nn.Conv2d(*layer, padding=layer.size // 2, bias=False)
        self.norm = SharedBatchNorm(layer.outputs)

    def forward(self, planes: Tensor) -> Tensor:
        # The channels stay last in memory, which is the fast layout on a CPU.
        hidden = self.convolution(planes.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        hidden = self.norm(hidden.flatten(0, 2)).relu_().view(hidden.shape)
        return planes + hidden if self.is_residual else hidden


class TdnnLayer(nn.Module):
    """Splice neighbouring frames, then affine, ReLU, batch norm: (B, T, in) -> (B, T', out)."""

    def __init__(self, layer: Splice) -> None:
        super().__init__()
        self.offsets = range(0, layer.taps * layer.dilation, layer.dilation)
        self.stride = layer.stride
        self.affine = nn.Linear(layer.taps * layer.inputs, layer.outputs)
        self.norm = SharedBatchNorm(layer.outputs)

    def forward(self, frames: Tensor) -> Tensor:
        length, reach = frames.shape[1], self.offsets[-1] // 2
        if reach:
            padded = nn.functional.pad(frames, (0, 0, reach, reach))
            frames = torch.cat([padded[:, t : t + length : self.stride] for t in self.offsets], 2)
        hidden = self.affine(frames.flatten(0, 1)).relu_()
        return self.norm(hidden).unflatten(0, frames.shape[:2])


class Tdnn(nn.Module):
    def __init__(self, shape: TdnnShape) -> None:
        super().__init__()
        self.shape = shape
        self.first = TdnnLayer(shape.first)
        self.blocks = nn.ModuleList(map(TdnnLayer, shape.blocks))
        self.last = TdnnLayer(shape.last)
        self.stats_norm = SharedBatchNorm(2 * shape.pooled)
        self.embedding = nn.Linear(2 * shape.pooled, shape.dim, bias=False)
        self.embedding_norm = SharedBatchNorm(shape.dim)
        self.front = nn.Sequential(*map(FrontLayer, shape.convolutions))

    def frame_layers(self, features: Tensor) -> Tensor:
        """(B, T, BANDS) -> (B, T / STRIDE, pooled)."""
        planes = (features[..., None] - FEATURE_MEAN) / FEATURE_DEVIATION
        hidden = self.first(self.front(planes).flatten(2))
        for block in self.blocks:
            hidden = hidden + block(hidden)
        return self.last(hidden)

    def segment_layers(self, stats: Tensor) -> Tensor:
        """Means and deviations -> x-vectors: (B, 2 pooled) -> (B, dim)."""
        return self.embedding_norm(self.embedding(self.stats_norm(stats)))

    def forward(self, features: Tensor) -> Tensor:
        frames = self.frame_layers(features)
        mean = frames.mean(1)
        variance = frames.square().mean(1) - mean.square()
        return self.segment_layers(torch.cat([mean, variance.clamp(VARIANCE_FLOOR).sqrt()], 1))


def save_tdnn(path: Path, net: Tdnn) -> None:
    arrays = {name: value.cpu().numpy() for name, value in net.state_dict().items()}
    write_tdnn(path, net.shape, arrays)


def load_tdnn(path: Path) -> Tdnn:
    with open_tdnn(path) as (shape, arrays):
        with torch.device("meta"):  # no memory is taken for sizes that the file only claims
            net = Tdnn(shape)
        state = {name: torch.from_numpy(np.array(array)) for name, array in arrays.items()}
        state.pop(LIMITS, None)
        net.load_state_dict(state, assign=True)
    return net.float().eval()
