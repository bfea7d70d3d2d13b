"""The model's transform, w and precision net as torch parameters."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import linear, softplus

from pembtools.backend.model import Model
from pembtools.base.arrays import Array

_NET_PARTS = ("hidden_weight", "hidden_bias", "output_weight", "output_bias")


class TrainableModel(nn.Module):
    """Holds the change from a starting model, so that weight decay pulls toward that model.

    The change of the transform acts where the within-speaker noise is white, so that one
    learning rate suits all its entries. Two overall scales, for x-hat and w, let the calibration
    move fast while the many entries move slowly. With `one_output`, the net gives all
    dimensions of a window the same b / w.
    """

    root_within: Tensor
    unit: Tensor  # the b / w that a net output of 1 stands for

    def __init__(self, start: Model, with_net: bool, one_output: bool = False) -> None:
        super().__init__()
        self.start = start
        self.register_buffer("root_within", torch.tensor(np.sqrt(start.within)).float())
        self.mixing = nn.Parameter(torch.zeros(start.dim, start.dim))
        self.shift = nn.Parameter(torch.zeros(start.dim))
        self.log_gains = nn.Parameter(torch.zeros(2, start.dim))  # of x-hat and of w
        self.log_scales = nn.Parameter(torch.zeros(2, 1))
        self.net = nn.ParameterDict()
        if with_net:
            for name in _NET_PARTS:
                rows = 1 if one_output and name.startswith("output") else None
                self.net[name] = nn.Parameter(torch.tensor(getattr(start.net, name)[:rows]))
            assert start.net is not None
            self.register_buffer(
                "unit", torch.tensor(start.net.output_scale / start.within).float()
            )
            self.output_shift = nn.Parameter(torch.zeros(()))

    def forward(self, embeddings: Tensor, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """The new x-hat and weights e, from the starting x-hat and standardised net inputs."""
        matrix, offset, within = self._backend()
        start, gain, trust = embeddings.split([len(within), 1, 1], dim=-1)
        mean, within = gain * linear(start, matrix, offset), trust * within
        if not self.net:
            return mean, within
        hidden = softplus(linear(inputs, self.net["hidden_weight"], self.net["hidden_bias"]))
        outputs = linear(hidden, self.net["output_weight"], self.net["output_bias"])
        ratio = self.unit * softplus(outputs + self.output_shift)  # b / w
        return mean, within * ratio / (1 + ratio)

    @torch.no_grad()
    def export(self) -> Model:
        matrix, offset, within = (_array(part).astype(np.float64) for part in self._backend())
        start, transform = self.start, matrix @ self.start.transform
        net = start.net
        if net is not None:
            net = replace(net, output_scale=(net.output_scale * within / start.within).astype("f4"))
        if net is not None and self.net:
            parts: dict[str, Any] = {name: _array(self.net[name]) for name in _NET_PARTS}
            parts["output_bias"] += _array(self.output_shift)
            for name in ("output_weight", "output_bias"):
                parts[name] = np.broadcast_to(parts[name], getattr(net, name).shape).copy()
            net = replace(net, trained=True, **parts)
        mean = start.mean - np.linalg.lstsq(transform, offset, rcond=None)[0]
        return replace(start, mean=mean, transform=transform, within=within, net=net)

    def _backend(self) -> tuple[Tensor, Tensor, Tensor]:
        gain, within_gain = (self.log_gains + self.log_scales).exp()
        root = self.root_within
        mixing = self.mixing + torch.eye(len(root), device=root.device)
        return (gain / root)[:, None] * mixing * root, self.shift / root, within_gain * root**2


def _array(tensor: Tensor) -> Array:
    return tensor.detach().cpu().numpy().copy()
