"""A segmenter's first layer, run once for chunks that overlap.

The net scales each chunk to unit variance, and then filters it. Filters are linear, so the scaling
can come after them, and the numbers stay the same.
"""

from pathlib import Path

import numpy as np
import onnx
from google.protobuf.message import DecodeError

from pembtools.base.arrays import Array, Vector
from pembtools.nets.onnx_net import OnnxNet
from pembtools.nets.onnx_parts import layers_between

_STRIDE = 10  # samples between two outputs of a filter


class SharedFilters:
    """Raises ValueError for a net that is not built this way."""

    def __init__(self, path: Path, device: str, chunk: int) -> None:
        try:
            model = onnx.load(path, format="protobuf", load_external_data=False)
            first = {node.op_type: node for node in reversed(model.graph.node)}
            constants = {constant.name: constant for constant in model.graph.initializer}
            norm, self._filtered = first["InstanceNormalization"], first["Abs"].input[0]
            self._gain, self._bias = (
                onnx.numpy_helper.to_array(constants[name]).item() for name in norm.input[1:]
            )
        except (DecodeError, KeyError) as error:
            raise ValueError(f"its first layers are not found: {error}") from error
        self._epsilon = next((own.f for own in norm.attribute if own.name == "epsilon"), 1e-5)
        self._scaled, self._chunk = norm.output[0], chunk
        self._filters, self._rest = (
            OnnxNet(path, device, layers_between(model, [a], [b]).SerializeToString(), threads=1)
            for a, b in (
                (self._scaled, self._filtered),
                (self._filtered, model.graph.output[0].name),
            )
        )
        constant = self._filter(np.ones(chunk, np.float32))
        self._of_constant, self._length = constant[:, :1].copy(), constant.shape[1]

    def __call__(self, samples: Vector, starts: range) -> Array:
        """The net's output for the chunks that begin at these samples."""
        filtered = self._filter(samples)
        batch = np.empty((len(starts), len(filtered), self._length), np.float32)
        for own, start in zip(batch, starts, strict=True):
            chunk = samples[start : start + self._chunk]
            scale = self._gain / (float(chunk.var()) + self._epsilon) ** 0.5
            np.multiply(filtered[:, start // _STRIDE :][:, : self._length], scale, out=own)
            own += (self._bias - scale * float(chunk.mean())) * self._of_constant
        return self._rest.run({self._filtered: batch})[0]

    def _filter(self, samples: Vector) -> Array:
        return self._filters.run({self._scaled: samples[None, None]})[0][0]
