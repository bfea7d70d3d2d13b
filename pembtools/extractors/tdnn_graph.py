"""The small TDNN's frame layers as an ONNX graph, so that running it needs no torch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from pembtools.arrays import Array, Vector
from pembtools.formats.own.tdnn_file import Convolution, Splice, TdnnShape
from pembtools.formats.own.tensor_file import under_prefix
from pembtools.frontend.log_mel import BANDS

_NORM_EPSILON = 1e-5  # torch's


def frame_graph(shape: TdnnShape, arrays: Mapping[str, Array]) -> bytes:
    """From `features` (1, 1, BANDS, T), centred and scaled, to (1, pooled, 1, T / STRIDE).

    Every layer is a 2-D convolution with time last, which onnxruntime has its best kernels for.
    """
    graph, hidden, planes = _Graph(), "features", 1
    for index, layer in enumerate(shape.convolutions):
        hidden = graph.front_layer(hidden, layer, under_prefix(f"front.{index}", arrays))
        planes = layer.outputs
    hidden = graph.splice_layer(hidden, shape.first, under_prefix("first", arrays), planes)
    for index, block in enumerate(shape.blocks):
        own = under_prefix(f"blocks.{index}", arrays)
        hidden = graph.add("Add", hidden, graph.splice_layer(hidden, block, own, block.inputs))
    return graph.model(
        graph.splice_layer(hidden, shape.last, under_prefix("last", arrays), shape.channels)
    )


def as_scale_and_shift(norm: Mapping[str, Array], size: int) -> tuple[Vector, Vector]:
    """What a trained batch norm comes to."""
    if (norm["running_var"] < 0).any():
        raise ValueError("a variance is negative")
    scale = norm["weight"].reshape(size) / np.sqrt(
        norm["running_var"].reshape(size) + _NORM_EPSILON
    )
    return scale, norm["bias"].reshape(size) - scale * norm["running_mean"].reshape(size)


class _Graph:
    def __init__(self) -> None:
        self._nodes: list[Any] = []
        self._weights: list[Any] = []

    def front_layer(self, planes: str, layer: Convolution, arrays: Mapping[str, Array]) -> str:
        scale, shift = as_scale_and_shift(under_prefix("norm", arrays), layer.outputs)
        stored = arrays["convolution.weight"].reshape(*layer[1::-1], layer.size, layer.size)
        kernel = stored.swapaxes(2, 3) * scale[:, None, None, None]
        steps = {"strides": layer.strides[::-1], "pads": [layer.size // 2] * 4}
        hidden = self.add("Relu", self.add("Conv", planes, kernel, shift, **steps))
        return self.add("Add", planes, hidden) if layer.is_residual else hidden

    def splice_layer(
        self, frames: str, layer: Splice, arrays: Mapping[str, Array], planes: int
    ) -> str:
        """Its kernel spans all the bands that are left."""
        stored = arrays["affine.weight"].reshape(
            layer.outputs, layer.taps, layer.inputs // planes, planes
        )
        reach = layer.taps // 2 * layer.dilation
        steps = {
            "strides": [1, layer.stride],
            "dilations": [1, layer.dilation],
            "pads": [0, reach] * 2,
        }
        bias = arrays["affine.bias"].reshape(layer.outputs)
        hidden = self.add(
            "Relu", self.add("Conv", frames, stored.transpose(0, 3, 2, 1), bias, **steps)
        )
        scale, shift = as_scale_and_shift(under_prefix("norm", arrays), layer.outputs)
        return self.add("Conv", hidden, scale[:, None, None, None], shift, group=layer.outputs)

    def add(self, operation: str, *inputs: str | Array, **attributes: Any) -> str:
        names = [value if isinstance(value, str) else self._weight(value) for value in inputs]
        output = f"node{len(self._nodes)}"
        self._nodes.append(helper.make_node(operation, names, [output], **attributes))
        return output

    def model(self, output: str) -> bytes:
        ends = (
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, sizes)]
            for name, sizes in (("features", [1, 1, BANDS, "T"]), (output, None))
        )
        graph = helper.make_graph(self._nodes, "tdnn", next(ends), next(ends), self._weights)
        versions = [helper.make_opsetid("", 17)]
        return bytes(
            helper.make_model(graph, opset_imports=versions, ir_version=8).SerializeToString()
        )

    def _weight(self, array: Array) -> str:
        name = f"weight{len(self._weights)}"
        self._weights.append(numpy_helper.from_array(np.ascontiguousarray(array, np.float32), name))
        return name
