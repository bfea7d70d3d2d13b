"""Convolutional layers in an ONNX graph, in float32 or in int8."""

from collections.abc import Sequence

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector

_WEIGHT_STEPS = 63  # With all eight bits, sums overflow on processors that have only AVX2.


class Layers:
    """`limits` has the least and greatest value of the input, and then of each layer's output.

    With them, every tensor is rounded to a byte and back, which onnxruntime fuses into its integer
    kernels.
    """

    def __init__(self, limits: Matrix | None) -> None:
        from pembtools.nets.onnx_builder import Graph  # Only building needs the onnx package.

        self._graph, self._limits = Graph(), limits
        self._steps: dict[str, float] = {}  # of each layer's output, in order
        self.input = self._output(self._graph.add("Identity", Graph.input))

    def convolve(
        self, source: str, kernel: Array, bias: Vector, relu: bool, **options: int | Sequence[int]
    ) -> str:
        weights: Sequence[str | Array] = kernel, bias
        if self._limits is not None:
            steps = np.abs(kernel).max(axis=(1, 2, 3)).clip(1e-6) / _WEIGHT_STEPS
            weights = (
                self._rounded(kernel / steps[:, None, None, None], np.int8, steps),
                self._rounded(
                    bias / steps / self._steps[source], np.int32, steps * self._steps[source]
                ),
            )
        result = self._graph.add("Conv", source, *weights, **options)
        return self._output(self._graph.add("Relu", result) if relu else result)

    def sum(self, first: str, second: str) -> str:
        return self._output(self._graph.add("Add", first, second))

    def model(self, every_layer: bool) -> bytes:
        return self._graph.model(list(self._steps)[0 if every_layer else -1 :], rank=4)

    def _rounded(self, values: Array, kind: type, steps: Vector) -> str:
        whole: Array = values.round().astype(kind)
        return self._graph.add("DequantizeLinear", whole, steps, np.zeros(len(steps), kind), axis=0)

    def _output(self, tensor: str) -> str:
        step = 0.0
        if self._limits is not None:
            if self._limits.ndim != 2 or len(self._steps) >= len(self._limits):
                raise ValueError("it has too few limits")
            least, most = self._limits[len(self._steps)]
            step = (max(most, 0) - min(least, 0) + 1e-6) / 255
            scale = np.array(step), np.array(round(-min(least, 0) / step), np.uint8)
            tensor = self._graph.add("QuantizeLinear", tensor, *scale)
            tensor = self._graph.add("DequantizeLinear", tensor, *scale)
        self._steps[tensor] = step
        return tensor
