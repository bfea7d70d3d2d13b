"""The lines of an nnet3 graph, and descriptors such as `Append(Offset(input, -1), input)`."""

import re
from dataclasses import dataclass

from pembtools.base.limits import MAX_NNET_CONTEXT

_MAX_DEPTH = 50


@dataclass(frozen=True)
class Descriptor:
    """A node by name, or an operation on other descriptors, with its numbers."""

    name: str
    inputs: tuple["Descriptor", ...] = ()
    numbers: tuple[float, ...] = ()

    def node_names(self) -> list[str]:
        return [name for part in self.inputs for name in part.node_names()] or [self.name]


@dataclass(frozen=True)
class Node:
    """Its descriptor, passed through a component if it has one. The input node has neither."""

    descriptor: Descriptor | None
    component: str | None = None
    dim: int = 0


def parse_node(line: str) -> tuple[str, Node]:
    """Raises ValueError with the cause."""
    kind, *rest = re.split(r"\s+([\w-]+)=", line.strip())
    fields = dict(zip(rest[::2], rest[1::2], strict=True))
    try:
        if kind == "input-node":
            return fields["name"], Node(None, dim=int(fields["dim"]))
        if kind == "dim-range-node":
            span = int(fields["dim-offset"]), int(fields["dim"])
            return fields["name"], Node(
                Descriptor("Dims", (Descriptor(fields["input-node"]),), span)
            )
        if kind == "component-node":
            return fields["name"], Node(parse_descriptor(fields["input"]), fields["component"])
        if kind == "output-node":
            return fields["name"], Node(parse_descriptor(fields["input"]))
    except KeyError as error:
        raise ValueError(f"{error.args[0]}= is missing") from error
    raise ValueError(f"{kind[:40]!r} is not a kind of node")


def parse_descriptor(text: str) -> Descriptor:
    tokens = re.findall(r"[(),]|[^(),\s]+", text)[::-1]
    try:
        descriptor = _parse(tokens, _MAX_DEPTH)
    except IndexError as error:
        raise ValueError("the descriptor is not complete") from error
    if tokens:
        raise ValueError(f"unexpected {tokens[-1]!r} in the descriptor")
    return descriptor


def _parse(tokens: list[str], depth: int) -> Descriptor:
    name = tokens.pop()
    if name in "()," or not depth:
        raise ValueError("the descriptor is malformed or too deeply nested")
    if tokens[-1:] != ["("]:
        return Descriptor(name)
    parts = []
    while tokens.pop() != ")":
        parts.append(_parse(tokens, depth - 1))
    if name in ("Append", "Sum"):
        return Descriptor(name, tuple(parts))
    if name == "Scale" and len(parts) == 2:
        return Descriptor(name, (parts[1],), (float(parts[0].name),))
    if name in ("Offset", "Round") and len(parts) == 2:
        frames = int(parts[1].name)
        if abs(frames) > MAX_NNET_CONTEXT or (name == "Round" and frames < 1):
            raise ValueError(f"{name} by {frames} frames is out of range")
        return Descriptor(name, (parts[0],), (frames,))
    raise ValueError(f"the descriptor {name} with {len(parts)} arguments is not supported")
