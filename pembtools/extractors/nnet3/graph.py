"""Running an nnet3 graph in torch."""

from collections.abc import Container, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import torch
from torch import Tensor

from pembtools.base.limits import MAX_NNET_CONTEXT
from pembtools.errors import InputError
from pembtools.extractors.nnet3.layers import Affine, Frames, Layer, aligned, build_layer
from pembtools.formats.kaldi.nnet3_descriptor import Descriptor
from pembtools.formats.kaldi.nnet3_file import Nnet3File


class Graph:
    """The part of a net that one output depends on. The rest may hold any component."""

    def __init__(self, net: Nnet3File, output: str, device: torch.device) -> None:
        self.name, self.nodes, self.output = net.name, net.nodes, output
        self.order = nodes_in_order(net, [output])
        self._net = net
        inputs = [name for name in self.order if self.nodes[name].descriptor is None]
        if len(inputs) != 1:
            raise InputError(f"{self.name}: needs one input, but has {', '.join(inputs)}")
        self.input = inputs[0]
        self.layers: dict[str, Layer] = {}
        self.context: dict[str, tuple[int, int]] = {}  # frames needed before and after
        for name in self.order:
            self._add(name, device)
        if max(self.context[output]) > MAX_NNET_CONTEXT:
            raise InputError(f"{self.name}: the context is over the limit of {MAX_NNET_CONTEXT}")

    def __call__(self, features: Tensor) -> Tensor:
        """One output per frame, with the edge frames repeated for context, as nnet3-compute."""
        padded = pad_edges(features, *self.context[self.output])
        first, values = self.evaluate([self.output], {self.input: padded})[0]
        return values[-first:][: len(features)]

    @torch.inference_mode()
    def evaluate(self, targets: Sequence[str], given: Mapping[str, Frames]) -> list[Frames]:
        """Some nodes, at the times that the given nodes determine."""
        known = dict(given)
        for name in nodes_in_order(self._net, targets, given):
            try:
                if name not in given:
                    known[name] = self.input_of(name, known)
                    if name in self.layers:
                        known[name] = self.layers[name](known[name])
            except (RuntimeError, IndexError) as error:
                raise InputError(
                    f"{self.name}: node {name} does not fit its input: {error}"
                ) from error
        return [known[name] for name in targets]

    def input_of(self, name: str, known: Mapping[str, Frames]) -> Frames:
        descriptor = self.nodes[name].descriptor
        if descriptor is None:
            raise InputError(
                f"{self.name}: the output depends on single frames, not only on pooling"
            )
        return _apply(descriptor, known)

    def _add(self, name: str, device: torch.device) -> None:
        node = self.nodes[name]
        left, right = self._reach(node.descriptor) if node.descriptor else (0, 0)
        if node.component is not None:
            try:
                if node.component not in self._net.components:
                    raise ValueError("not in the file")
                self.layers[name] = layer = build_layer(
                    self._net.components[node.component], device
                )
            except (ValueError, TypeError) as error:
                raise InputError(f"{self.name}: component {node.component}: {error}") from error
            if isinstance(layer, Affine):
                left, right = left - min(layer.offsets), right + max(layer.offsets)
        self.context[name] = left, right

    def _reach(self, descriptor: Descriptor) -> tuple[int, int]:
        if not descriptor.inputs:
            return self.context[descriptor.name]
        lefts, rights = zip(*map(self._reach, descriptor.inputs), strict=True)
        offset = int(descriptor.numbers[0]) if descriptor.name == "Offset" else 0
        return max(lefts) - offset, max(rights) + offset


def nodes_in_order(net: Nnet3File, targets: Sequence[str], known: Container[str] = ()) -> list[str]:
    """The targets and all that they need, each after its inputs. Known nodes need nothing."""
    needs: dict[str, list[str]] = {}
    waiting = list(targets)
    while waiting:
        name = waiting.pop()
        if name not in net.nodes:
            raise InputError(f"{net.name}: there is no node named {name}")
        if name not in needs:
            descriptor = None if name in known else net.nodes[name].descriptor
            needs[name] = descriptor.node_names() if descriptor else []
            waiting += needs[name]
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise InputError(
            f"{net.name}: node {error.args[1][0]} is recurrent: not supported"
        ) from error


def pad_edges(features: Tensor, before: int, after: int) -> Frames:
    before, after = max(before, 0), max(after, 0)
    rows = torch.arange(-before, len(features) + after, device=features.device)
    return Frames(-before, features[rows.clamp(0, len(features) - 1)])


def _apply(descriptor: Descriptor, known: Mapping[str, Frames]) -> Frames:
    if not descriptor.inputs:
        return known[descriptor.name]
    parts = [_apply(part, known) for part in descriptor.inputs]
    first, values = aligned(parts)
    match descriptor.name, descriptor.numbers:
        case "Append", _:
            return Frames(first, torch.cat(values, 1))
        case "Sum", _:
            return Frames(first, torch.stack(values).sum(0))
        case "Scale", (factor,):
            return Frames(first, factor * values[0])
        case "Offset", (frames,):
            return parts[0].offset(int(frames))
        case "Dims", (start, dim):
            return Frames(first, values[0].narrow(1, int(start), int(dim)))
        case "Round", (period,):
            times = parts[0].times
            return Frames(first, values[0][(times - times % int(period) - first).clamp(min=0)])
    raise AssertionError(descriptor)
