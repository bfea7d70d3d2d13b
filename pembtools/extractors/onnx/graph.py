"""Finding the pooled statistics in the graph of an ONNX speaker model."""

from pathlib import Path

import onnx
from google.protobuf.message import DecodeError

from pembtools.base.limits import MAX_MODEL_BYTES
from pembtools.errors import InputError

_RESHAPES = {"Flatten", "Reshape", "Squeeze", "Unsqueeze", "Identity", "Cast"}


def read_speaker_model(path: Path) -> onnx.ModelProto:
    if path.stat().st_size > MAX_MODEL_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_MODEL_BYTES} bytes")
    try:
        model = onnx.load(path, format="protobuf", load_external_data=False)
    except DecodeError as error:
        raise InputError(f"{path}: not an ONNX, nnet3 or pembtools extractor") from error
    inputs = graph_inputs(model)
    tensor = inputs[0].type.tensor_type if len(inputs) == 1 else None
    if not tensor or tensor.elem_type != onnx.TensorProto.FLOAT or len(tensor.shape.dim) != 3:
        names = ", ".join(value.name for value in inputs) or "nothing"
        raise InputError(
            f"{path}: not a speaker model: it takes {names}, where one array of "
            "(batch, frames, mel bands) is expected"
        )
    return model


def graph_inputs(model: onnx.ModelProto) -> list[onnx.ValueInfoProto]:
    constants = {constant.name for constant in model.graph.initializer}
    return [value for value in model.graph.input if value.name not in constants]


def find_pooling(model: onnx.ModelProto, path: Path, name: str | None) -> list[str]:
    """The tensors that make up [means, deviations]: a named one, or those of every head.

    A head is a Concat of a tensor and a Sqrt, or of several such pairs, that no other follows.
    """
    producers = {output: node for node in model.graph.node for output in node.output}
    if name is not None:
        by_node = {node.name: output for output, node in producers.items()}
        if name not in producers and name not in by_node:
            raise InputError(f"{path}: no node or tensor is named {name}")
        return [name if name in producers else by_node[name]]

    def is_root(tensor: str) -> bool:
        for _ in range(len(_RESHAPES)):
            if tensor in producers and producers[tensor].op_type in _RESHAPES:
                tensor = producers[tensor].input[0]
        return tensor in producers and producers[tensor].op_type == "Sqrt"

    needed = {model.graph.output[0].name}
    pairs: list[str] = []
    for node in reversed(model.graph.node):
        if needed.intersection(node.output):
            roots = [is_root(part) for part in node.input] if node.op_type == "Concat" else []
            if roots and roots == [False, True] * (len(roots) // 2):
                pairs = [*node.input, *pairs]
            elif node.op_type != "Shape":
                needed.update(node.input)
    if not pairs:
        raise InputError(
            f"{path}: not a speaker model, as no pooling of means and deviations was found; "
            "if there is one, name it with --pooling-node"
        )
    return pairs[::2] + pairs[1::2]
