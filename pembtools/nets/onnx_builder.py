"""Building a small ONNX graph, node by node."""

from collections.abc import Sequence

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from pembtools.base.arrays import Array
from pembtools.nets.onnx_net import INPUT

_IR_VERSION, _OPSET = 8, 17


class Graph:
    """Its inputs and outputs are floats, all of one rank."""

    input = INPUT
    absent = ""  # in the place of a node's optional input

    def __init__(self) -> None:
        self._nodes: list[NodeProto] = []
        self._weights: list[TensorProto] = []

    def add(self, operation: str, *inputs: str | Array, **attributes: int | Sequence[int]) -> str:
        """A node, whose inputs are weights or the results of other nodes."""
        return self.add_with_outputs(1, operation, *inputs, **attributes)[0]

    def add_with_outputs(
        self, count: int, operation: str, *inputs: str | Array, **attributes: int | Sequence[int]
    ) -> list[str]:
        outputs = [f"node{len(self._nodes)}.{index}" for index in range(count)]
        names = [own if isinstance(own, str) else self._weight(own) for own in inputs]
        node = helper.make_node(operation, names, outputs)
        node.attribute.extend(helper.make_attribute(*pair) for pair in attributes.items())
        self._nodes.append(node)
        return outputs

    def model(self, outputs: Sequence[str], rank: int, more_inputs: Sequence[str] = ()) -> bytes:
        ins, outs = (
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, [None] * rank) for name in own]
            for own in ((self.input, *more_inputs), outputs)
        )
        graph = helper.make_graph(self._nodes, "graph", ins, outs, self._weights)
        opsets = [helper.make_opsetid("", _OPSET)]
        model = helper.make_model(graph, ir_version=_IR_VERSION, opset_imports=opsets)
        return model.SerializeToString()

    def _weight(self, array: Array) -> str:
        values = np.asarray(array, np.float32 if array.dtype.kind == "f" else array.dtype)
        self._weights.append(numpy_helper.from_array(values, f"weight{len(self._weights)}"))
        return self._weights[-1].name
