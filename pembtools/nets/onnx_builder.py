"""Writing a small ONNX graph. Importing the onnx package takes longer than diarizing a clip."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from pembtools.base.arrays import Array

Field: TypeAlias = tuple[int, int | str | bytes]  # its number in onnx.proto, and its value

_IR_VERSION, _OPSET = 8, 17
_FLOAT, _INT, _INTS = 1, 2, 7
_INTEGERS = {"uint8": 2, "int8": 3, "int32": 6}


class Graph:
    """Its inputs and outputs are floats, all of one rank."""

    input = "input"
    absent = ""  # in the place of a node's optional input

    def __init__(self) -> None:
        self._nodes: list[Field] = []
        self._weights: list[Field] = []

    def add(self, operation: str, *inputs: str | Array, **attributes: int | Sequence[int]) -> str:
        """A node, whose inputs are weights or the results of other nodes."""
        return self.add_with_outputs(1, operation, *inputs, **attributes)[0]

    def add_with_outputs(
        self, count: int, operation: str, *inputs: str | Array, **attributes: int | Sequence[int]
    ) -> list[str]:
        outputs = [f"node{len(self._nodes)}.{index}" for index in range(count)]
        ends = [(1, own if isinstance(own, str) else self._weight(own)) for own in inputs]
        ends += [(2, output) for output in outputs]
        settings = [(5, _attribute(*pair)) for pair in attributes.items()]
        self._nodes.append((1, _message(*ends, (4, operation), *settings)))
        return outputs

    def model(self, outputs: Sequence[str], rank: int, more_inputs: Sequence[str] = ()) -> bytes:
        shape = _message(*[(1, b"")] * rank)
        kind = _message((1, _message((1, _FLOAT), (2, shape))))
        ends = [(11, _message((1, name), (2, kind))) for name in (self.input, *more_inputs)]
        ends += [(12, _message((1, output), (2, kind))) for output in outputs]
        graph = _message(*self._nodes, (2, "graph"), *self._weights, *ends)
        return _message((1, _IR_VERSION), (7, graph), (8, _message((2, _OPSET))))

    def _weight(self, array: Array) -> str:
        kind = _INTEGERS.get(array.dtype.name, _FLOAT)
        values = np.asarray(array, "<f4" if kind == _FLOAT else array.dtype).tobytes()
        name = f"weight{len(self._weights)}"
        sizes = ((1, size) for size in array.shape)
        self._weights.append((5, _message(*sizes, (2, kind), (8, name), (9, values))))
        return name


def _attribute(name: str, value: int | Sequence[int]) -> bytes:
    if isinstance(value, int):
        return _message((1, name), (3, value), (20, _INT))
    return _message((1, name), *((8, own) for own in value), (20, _INTS))


def _message(*fields: Field) -> bytes:
    """In the wire format of Protocol Buffers."""
    parts = []
    for number, value in fields:
        if isinstance(value, int):
            parts += [_varint(number << 3), _varint(value)]
        else:
            content = value.encode() if isinstance(value, str) else value
            parts += [_varint(number << 3 | 2), _varint(len(content)), content]
    return b"".join(parts)


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)
