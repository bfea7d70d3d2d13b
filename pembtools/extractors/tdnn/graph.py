"""The small TDNN's frame layers as an ONNX graph, so that running it needs no torch."""

from collections.abc import Mapping

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.extractors.tdnn.layers import Layers
from pembtools.formats.own.tdnn_file import (
    FEATURE_DEVIATION,
    FEATURE_MEAN,
    LIMITS,
    Convolution,
    Splice,
    TdnnShape,
)
from pembtools.formats.own.tensor_file import under_prefix
from pembtools.nets.onnx_net import INPUT

Arrays = Mapping[str, Array]

NORM_EPSILON = 1e-5  # torch's


def frame_graph(shape: TdnnShape, arrays: Arrays, every_layer: bool = False) -> bytes:
    """From `graph_input` to (1, pooled, 1, T / STRIDE).

    Every layer is a 2-D convolution with time last, which onnxruntime has its best kernels for.
    A file that has the `limits` of every layer's output runs in int8.
    """
    net = Layers(arrays.get(LIMITS))
    hidden, planes = net.input, 1
    for index, layer in enumerate(shape.convolutions):
        hidden = _convolution(net, hidden, layer, under_prefix(f"front.{index}", arrays))
        planes = layer.outputs
    hidden = _splice(net, hidden, planes, shape.first, under_prefix("first", arrays))
    for index, block in enumerate(shape.blocks):
        own = under_prefix(f"blocks.{index}", arrays)
        hidden = net.sum(hidden, _splice(net, hidden, shape.channels, block, own))
    _splice(net, hidden, shape.channels, shape.last, under_prefix("last", arrays))
    return net.model(every_layer)


def graph_input(features: Matrix) -> dict[str, Array]:
    return {INPUT: ((features.T - FEATURE_MEAN) / FEATURE_DEVIATION)[None, None]}


def as_scale_and_shift(norm: Arrays, size: int) -> tuple[Vector, Vector]:
    """What a trained batch norm comes to."""
    weight, bias, mean, variance = (
        norm[name].reshape(size) for name in ("weight", "bias", "running_mean", "running_var")
    )
    if (variance < 0).any():
        raise ValueError("a variance is negative")
    scale = weight / np.sqrt(variance + NORM_EPSILON)
    return scale, bias - scale * mean


def _convolution(net: Layers, source: str, layer: Convolution, arrays: Arrays) -> str:
    scale, shift = as_scale_and_shift(under_prefix("norm", arrays), layer.outputs)
    stored = arrays["convolution.weight"].reshape(layer.outputs, layer.inputs, *[layer.size] * 2)
    kernel = stored.swapaxes(2, 3) * scale[:, None, None, None]
    steps = {"strides": layer.strides[::-1], "pads": (layer.size // 2,) * 4}
    hidden = net.convolve(source, kernel, shift, relu=True, **steps)
    return net.sum(source, hidden) if layer.is_residual else hidden


def _splice(net: Layers, source: str, planes: int, layer: Splice, arrays: Arrays) -> str:
    """Its kernel spans all the bands that are left."""
    sizes = layer.outputs, layer.taps, layer.inputs // planes, planes
    kernel = arrays["affine.weight"].reshape(sizes).transpose(0, 3, 2, 1)
    bias, reach = arrays["affine.bias"].reshape(layer.outputs), layer.taps // 2 * layer.dilation
    steps = {"strides": [1, layer.stride], "dilations": [1, layer.dilation], "pads": [0, reach] * 2}
    hidden = net.convolve(source, kernel, bias, relu=True, **steps)
    scale, shift = as_scale_and_shift(under_prefix("norm", arrays), layer.outputs)
    return net.convolve(hidden, scale[:, None, None, None], shift, relu=False, group=layer.outputs)
