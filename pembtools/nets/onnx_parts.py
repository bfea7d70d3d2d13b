"""Cutting a part out of an ONNX graph.

`onnx.utils.extract_model` needs inferred shapes and files, and misses what a branch reads.
"""

from collections.abc import Iterator, Sequence

import onnx


def layers_between(
    model: onnx.ModelProto, inputs: Sequence[str], outputs: Sequence[str]
) -> onnx.ModelProto:
    needed, nodes = set(outputs), []
    for node in reversed(model.graph.node):
        if needed.intersection(node.output).difference(inputs):
            nodes.append(node)
            needed.update(_reads(node))
    graph = onnx.helper.make_graph(
        nodes[::-1],
        "part",
        [onnx.helper.make_tensor_value_info(own, onnx.TensorProto.FLOAT, None) for own in inputs],
        [onnx.ValueInfoProto(name=own) for own in outputs],
        [constant for constant in model.graph.initializer if constant.name in needed],
    )
    return onnx.helper.make_model(
        graph, opset_imports=model.opset_import, ir_version=model.ir_version
    )


def _reads(node: onnx.NodeProto) -> Iterator[str]:
    yield from node.input
    for attribute in node.attribute:
        for inner in attribute.g.node:
            yield from _reads(inner)
