"""The net that reads a window's pooled statistics and says how far to trust its x-vector."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from pembtools.base.arrays import Matrix, Vector

Layout: TypeAlias = Literal["pooled", "raw"]

UNTRAINED_RATIO = 1000.0  # b / w before training
FRAMES_PER_SECOND = 100
DEVIATION_FLOOR = 1e-2  # a dead unit has deviation 0
_INPUT_LIMIT = 6.0  # in deviations; one odd statistic must not swamp the rest


@dataclass(frozen=True)
class PrecisionNet:
    """Linear, softplus, linear, softplus, on standardised inputs, in units of `output_scale`."""

    layout: Layout
    trained: bool
    input_mean: Vector
    input_scale: Vector
    hidden_weight: Matrix
    hidden_bias: Vector
    output_weight: Matrix
    output_bias: Vector
    output_scale: Vector

    def __post_init__(self) -> None:
        hidden, inputs = self.hidden_weight.shape
        outputs = len(self.output_bias)
        if (
            self.layout not in get_args(Layout)
            or not self.input_mean.shape == self.input_scale.shape == (inputs,)
            or self.hidden_bias.shape != (hidden,)
            or self.output_weight.shape != (outputs, hidden)
            or not self.output_bias.shape == self.output_scale.shape == (outputs,)
            or (self.output_scale <= 0).any()
        ):
            raise ValueError("the parts of the precision net do not fit together")

    @classmethod
    def untrained(
        cls,
        layout: Layout,
        sample: Matrix,
        within: Vector,
        hidden: int | None = None,
        seed: int = 0,
    ) -> "PrecisionNet":
        """A random net with b >> w, standardised on a sample of its inputs."""
        inputs = sample.shape[1]
        hidden = hidden or int(np.clip(inputs // 2, 32, 1000))  # 1000 for the paper's 2049
        rng = np.random.default_rng(seed)
        deviation = sample.std(axis=0, dtype=np.float64)
        parts = (
            sample.mean(axis=0, dtype=np.float64),
            1 / np.where(deviation > 1e-6, deviation, np.inf),
            rng.standard_normal((hidden, inputs)) * 0.3 / np.sqrt(inputs),
            np.zeros(hidden),
            rng.standard_normal((len(within), hidden)) * 0.1 / np.sqrt(hidden),
            np.full(len(within), UNTRAINED_RATIO),
            within,
        )
        return cls(layout, False, *(part.astype(np.float32) for part in parts))

    @property
    def stats_dims(self) -> tuple[int, ...]:
        """The dimensions of the statistics that this net can read."""
        inputs = len(self.input_mean)
        return (inputs - 2,) if self.layout == "raw" else (inputs, inputs - 1)

    def standardise(self, inputs: Matrix) -> Matrix:
        return np.clip((inputs - self.input_mean) * self.input_scale, -_INPUT_LIMIT, _INPUT_LIMIT)

    def __call__(self, stats: Matrix, duration: Vector | None) -> Matrix:
        """The precisions b: (N, S), (N,) -> (N, D)."""
        inputs = self.standardise(net_inputs(self.layout, stats, duration))
        hidden = softplus(inputs @ self.hidden_weight.T + self.hidden_bias)
        return self.output_scale * softplus(hidden @ self.output_weight.T + self.output_bias)


def needs_duration(layout: Layout, stats_dim: int) -> bool:
    """Means and deviations come in pairs, so an odd dimension starts with the log frame count."""
    return layout == "raw" or stats_dim % 2 == 0


def net_inputs(layout: Layout, stats: Matrix, duration: Vector | None) -> Matrix:
    """pooled: means, 1 / deviations. raw: direction, log length. Then the log frame count."""
    if needs_duration(layout, stats.shape[1]):
        assert duration is not None
        log_count = np.log(duration * FRAMES_PER_SECOND)
    else:
        log_count, stats = stats[:, 0], stats[:, 1:]
    if layout == "raw":
        length = np.maximum(np.linalg.norm(stats, axis=1, keepdims=True), 1e-12)
        parts = [stats / length, np.log(length)]
    else:
        means, deviations = np.hsplit(stats, 2)
        parts = [means, 1 / np.maximum(deviations, DEVIATION_FLOOR)]
    return np.column_stack([*parts, log_count]).astype(np.float32)


def softplus(values: Matrix) -> Matrix:
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))
