"""nnet3's components, at test time, as functions on frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import torch
from torch import Tensor

from pembtools.base.arrays import Array
from pembtools.formats.kaldi.nnet3_file import Component
from pembtools.nets.devices import widest_float


class Frames(NamedTuple):
    """Values (T, dim) for the times first, first + 1..."""

    first: int
    values: Tensor

    @property
    def times(self) -> Tensor:
        return self.first + torch.arange(len(self.values), device=self.values.device)

    def offset(self, frames: int) -> "Frames":
        return Frames(self.first - frames, self.values)


Layer: TypeAlias = Callable[[Frames], Frames]


def aligned(parts: Sequence[Frames]) -> tuple[int, list[Tensor]]:
    """The parts, cut to the times that all of them have."""
    first = max(part.first for part in parts)
    last = max(first, min(part.first + len(part.values) for part in parts))
    return first, [part.values[first - part.first : last - part.first] for part in parts]


@dataclass(frozen=True)
class Affine:
    weight: Tensor
    bias: Tensor | None
    offsets: tuple[int, ...] = (0,)

    def __call__(self, frames: Frames) -> Frames:
        first, parts = aligned([frames.offset(offset) for offset in self.offsets])
        spliced = torch.cat(parts, 1) if len(parts) > 1 else parts[0]
        return Frames(first, torch.nn.functional.linear(spliced, self.weight, self.bias))


@dataclass(frozen=True)
class StatisticsExtraction:
    """Count, sum and sum of squares of each block of frames, at the time where it starts."""

    input_period: int
    output_period: int

    def __call__(self, frames: Frames) -> Frames:
        times, values = frames.times, frames.values.to(widest_float(frames.values.device))
        moments = torch.cat([torch.ones_like(values[:, :1]), values, values.square()], 1)
        moments *= (times % self.input_period == 0)[:, None]
        block = (times - times % self.output_period - frames.first).clamp(min=0)
        return Frames(frames.first, torch.zeros_like(moments).index_add_(0, block, moments))


@dataclass(frozen=True)
class StatisticsPooling:
    left: int
    right: int
    log_counts: int
    has_deviations: bool
    variance_floor: float

    def __call__(self, frames: Frames) -> Frames:
        running = torch.nn.functional.pad(frames.values.cumsum(0), (0, 0, 1, 0))
        rows = frames.times - frames.first
        sums = running[(rows + self.right + 1).clamp(max=len(rows))]
        sums = sums - running[(rows - self.left).clamp(min=0)]
        count = sums[:, :1]
        mean, square = (sums[:, 1:] / count).chunk(2, 1)
        deviation = (square - mean**2).clamp(self.variance_floor).sqrt()
        return Frames(frames.first, self.output(count.log(), mean, deviation).float())

    def output(self, log_count: Tensor, mean: Tensor, deviation: Tensor) -> Tensor:
        parts = [log_count.expand(-1, self.log_counts), mean, deviation]
        return torch.cat(parts if self.has_deviations else parts[:2], 1)


_AFFINE = {"AffineComponent", "NaturalGradientAffineComponent", "FixedAffineComponent"}
_WITHOUT_PARAMETERS: dict[str, Callable[[Tensor], Tensor]] = {
    "RectifiedLinearComponent": torch.relu,
    "SigmoidComponent": torch.sigmoid,
    "TanhComponent": torch.tanh,
    "SoftmaxComponent": lambda values: values.softmax(1),
    "LogSoftmaxComponent": lambda values: values.log_softmax(1),
    "NoOpComponent": lambda values: values,
    "GeneralDropoutComponent": lambda values: values,
    "SpecAugmentTimeMaskComponent": lambda values: values,
}


def build_layer(component: Component, device: torch.device) -> Layer:
    """Raises ValueError with the cause."""

    def tensor(array: Array) -> Tensor:
        return torch.tensor(array, dtype=torch.float32, device=device)

    kind = component.kind
    if kind in _WITHOUT_PARAMETERS:
        return _per_frame(_WITHOUT_PARAMETERS[kind])
    if kind == "LinearComponent":
        return Affine(tensor(np.atleast_2d(component.array("Params"))), None)
    if kind in _AFFINE or kind == "TdnnComponent":
        bias = component.array("BiasParams")
        offsets = component.array("TimeOffsets") if kind == "TdnnComponent" else [0]
        weight = tensor(np.atleast_2d(component.array("LinearParams")))
        return Affine(weight, tensor(bias) if bias.size else None, tuple(map(int, offsets)) or (0,))
    if kind == "BatchNormComponent":
        variance = np.maximum(component.array("StatsVar"), 0) + component.number("Epsilon")
        if not (variance > 0).all():
            raise ValueError("<Epsilon> is not positive")
        gain = component.number("TargetRms") / np.sqrt(variance)
        scale, shift = tensor(gain), tensor(-gain * component.array("StatsMean"))
        return _per_frame(
            lambda values: torch.addcmul(
                shift, values.unflatten(1, (-1, len(scale))), scale
            ).flatten(1)
        )
    if kind == "DropoutComponent":
        kept = 1 - component.number("DropoutProportion")
        return _per_frame(lambda values: kept * values)
    if kind == "NormalizeComponent" and not (
        component.flag("AddLogStddev") or "BlockDim" in component.fields
    ):
        rms = component.number("TargetRms", 1.0)
        return _per_frame(lambda x: rms * x * x.square().mean(1, True).clamp(2.0**-66).rsqrt())
    return _build_statistics(component)


def _build_statistics(component: Component) -> Layer:
    if component.kind == "StatisticsExtractionComponent":
        return StatisticsExtraction(
            component.integer("InputPeriod"), component.integer("OutputPeriod")
        )
    if component.kind == "StatisticsPoolingComponent":
        log_counts = component.integer("NumLogCountFeatures")
        if not 0 <= log_counts <= 100:
            raise ValueError(f"<NumLogCountFeatures> {log_counts} is out of range")
        return StatisticsPooling(
            component.integer("LeftContext"),
            component.integer("RightContext"),
            log_counts,
            component.flag("OutputStddevs"),
            component.number("VarianceFloor", 1e-10),
        )
    raise ValueError(f"the type {component.kind} is not supported")


def _per_frame(function: Callable[[Tensor], Tensor]) -> Layer:
    return lambda frames: Frames(frames.first, function(frames.values))
