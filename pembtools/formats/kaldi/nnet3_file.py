"""Kaldi's raw nnet3 files, binary or text: the graph, and each component's fields."""

import struct
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pembtools.base.arrays import Array
from pembtools.base.limits import MAX_NNET_CONTEXT
from pembtools.formats.kaldi.arrays import BINARY, at_binary_array, scan_array
from pembtools.formats.kaldi.nnet3_descriptor import Node, parse_node
from pembtools.formats.kaldi.scanner import Scanner
from pembtools.formats.streams import Name, display_name, open_input
from pembtools.formats.text import decode

# A binary number stays bytes, as only its field tells whether it is an integer or a float.
Value: TypeAlias = Array | bytes | str


@dataclass(frozen=True)
class Component:
    """Its accessors raise ValueError with the cause."""

    kind: str
    fields: dict[str, list[Value]]

    def array(self, name: str) -> Array:
        value = self._first(name)
        if not isinstance(value, np.ndarray) or not np.isfinite(value).all():
            raise ValueError(f"<{name}> is not a finite vector or matrix")
        return value

    def integer(self, name: str) -> int:
        value = self._first(name)
        return (
            int.from_bytes(value, "little", signed=True) if isinstance(value, bytes) else int(value)
        )

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and name not in self.fields:
            return default
        value = self._first(name)
        if isinstance(value, bytes):
            return float(struct.unpack("<f" if len(value) == 4 else "<d", value)[0])
        return float(value)

    def flag(self, name: str) -> bool:
        return name in self.fields and str(self._first(name)) == "T"

    def _first(self, name: str) -> Value:
        if not self.fields.get(name):
            raise ValueError(f"<{name}> is missing")
        return self.fields[name][0]


@dataclass(frozen=True)
class Nnet3File:
    name: str
    nodes: dict[str, Node]
    components: dict[str, Component]


def read_nnet3(name: Name) -> Nnet3File:
    with open_input(name) as stream:
        scanner = Scanner(stream, display_name(name))
        binary = scanner.accept(BINARY)
        scanner.expect("<Nnet3>")
        nodes = _scan_graph(scanner)
        scanner.expect("<NumComponents>")
        _scan_values(scanner, binary)
        components = {}
        while (token := scanner.word()) == "<ComponentName>":
            component = scanner.word()
            scanner.place = f"component {component}"
            components[component] = _scan_component(scanner, binary)
        if token != "</Nnet3>":
            raise scanner.error(f"expected </Nnet3> but found {token[:40]!r}")
    return Nnet3File(scanner.name, nodes, components)


def _scan_graph(scanner: Scanner) -> dict[str, Node]:
    nodes = {}
    while not scanner.at_end() and scanner.peek(1) != b"<":
        line = decode(scanner.line())
        try:
            name, nodes[name] = parse_node(line)
        except ValueError as error:
            raise scanner.error(f'{error}: "{line[:120]}"') from error
    return nodes


def _scan_component(scanner: Scanner, binary: bool) -> Component:
    kind = scanner.word().strip("<>")
    fields: dict[str, list[Value]] = {}
    while (token := scanner.word()) != f"</{kind}>":
        if token == "<TimeOffsets>" and binary:
            count = int.from_bytes(scanner.take(5)[1:], "little")
            if count > MAX_NNET_CONTEXT:
                raise scanner.error(f"claims {count} offsets, over the limit of {MAX_NNET_CONTEXT}")
            fields["TimeOffsets"] = [np.frombuffer(scanner.take(4 * count), "<i4")]
        elif token.startswith("</"):
            raise scanner.error(f"expected </{kind}> but found {token[:40]!r}")
        else:
            fields[token.strip("<>")] = _scan_values(scanner, binary)
    return Component(kind, fields)


def _scan_values(scanner: Scanner, binary: bool) -> list[Value]:
    """Everything up to the next token."""
    values: list[Value] = []
    while not scanner.at_end() and (mark := scanner.peek(1)) != b"<":
        if at_binary_array(scanner) if binary else mark == b"[":
            values.append(scan_array(scanner, binary))
        elif binary and mark in b"\4\x08":
            values.append(scanner.take(1 + mark[0])[1:])
        elif binary and mark in b"TF":
            values.append(scanner.take(1).decode())
        elif binary:
            raise scanner.error(f"unexpected byte {mark!r}; the component is damaged or unknown")
        else:
            values.append(scanner.word())
    return values
