"""The small residual TDNN and its file."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from pembtools.formats.own.tensor_file import open_tensor_file, write_tensor_file
from pembtools.frontend.log_mel import BANDS
from pembtools.limits import MAX_PLDA_DIM

STRIDE = 2
VARIANCE_FLOOR = 1e-4
_DILATIONS = (1, 2, 3, 4)
CONTEXT = 2 + STRIDE * sum(_DILATIONS)  # feature frames on each side


@dataclass(frozen=True)
class TdnnShape:
    channels: int = 256
    pooled: int = 512
    dim: int = 128

    def __post_init__(self) -> None:
        if not all(0 < size <= MAX_PLDA_DIM for size in asdict(self).values()):
            raise ValueError(f"the sizes of {self} must be between 1 and {MAX_PLDA_DIM}")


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


class TdnnLayer(nn.Module):
    """Splice neighbouring frames, then affine, ReLU, batch norm: (B, T, in) -> (B, T', out)."""

    def __init__(
        self, inputs: int, outputs: int, taps: int, dilation: int = 1, stride: int = 1
    ) -> None:
        super().__init__()
        self.offsets = range(0, taps * dilation, dilation)
        self.stride = stride
        self.affine = nn.Linear(taps * inputs, outputs)
        self.norm = SharedBatchNorm(outputs)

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
        self.first = TdnnLayer(BANDS, shape.channels, taps=5, stride=STRIDE)
        self.blocks = nn.ModuleList(
            TdnnLayer(shape.channels, shape.channels, 3, dilation) for dilation in _DILATIONS
        )
        self.last = TdnnLayer(shape.channels, shape.pooled, taps=1)
        self.stats_norm = SharedBatchNorm(2 * shape.pooled)
        self.embedding = nn.Linear(2 * shape.pooled, shape.dim, bias=False)
        self.embedding_norm = SharedBatchNorm(shape.dim)

    def frame_layers(self, features: Tensor) -> Tensor:
        """(B, T, BANDS) -> (B, T / STRIDE, pooled)."""
        hidden = self.first((features + 4) / 3)  # about the mean and deviation of speech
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
    write_tensor_file(path, "tdnn", arrays, {"shape": asdict(net.shape)})


def load_tdnn(path: Path) -> Tdnn:
    with open_tensor_file(path, "tdnn") as (arrays, description):
        with torch.device("meta"):  # no memory is taken for sizes that the file only claims
            net = Tdnn(TdnnShape(**description["shape"]))
        state = {name: torch.from_numpy(np.array(array)) for name, array in arrays.items()}
        net.load_state_dict(state, assign=True)
    return net.float().eval()
