"""Silero's net, built from the weights in its package.

The package's own graph convolves each frame's four spectra apart from all others. As matrix
products over many frames, the same numbers take a third of the time: 2 s for an hour of audio, not
7, where the built-in model takes 10 in all. benchmarks/twins.py measures it.
"""

from collections.abc import Mapping
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from safetensors.numpy import load_file

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.nets.onnx_net import INPUT, OnnxNet, built_graph

FRAME = 512
CONTEXT = 64  # samples of the frame before

_SPECTRA, _HOP = 4, 128
_STRIDES = {"conv1": 1, "conv2": 2, "conv3": 2, "conv4": 1}
_UNITS = 128
_STATE = ("hidden", "cell")

State = Mapping[str, Array]

START: State = {name: np.zeros((1, 1, _UNITS), np.float32) for name in _STATE}


class Silero:
    def __init__(self) -> None:
        # Importing silero_vad would load torch and limit it to one thread.
        file = distribution("silero-vad").locate_file("silero_vad/data/silero_vad_16k.safetensors")
        weights = load_file(path := Path(str(file)))
        self._window = weights["stft_conv.weight"][0, 0]  # The Fourier basis at 0 Hz.
        graph = built_graph(lambda: _graph(weights), path, __file__)
        # The net is recurrent, and too small to share out.
        self._net = OnnxNet(path, content=graph, threads=1)

    def __call__(self, frames: Matrix, state: State) -> tuple[Vector, State]:
        """(N, CONTEXT + FRAME) -> each one's probability of speech, and the next state."""
        probabilities, *after = self._net.run({INPUT: self._magnitudes(frames), **state})
        return probabilities.ravel(), dict(zip(_STATE, after, strict=True))

    def _magnitudes(self, frames: Matrix) -> Array:
        size = len(self._window)
        padded = np.pad(frames, ((0, 0), (0, CONTEXT)), "reflect")
        pieces = sliding_window_view(padded, size, axis=1)[:, ::_HOP] * (size * self._window)
        # Only if it scales the result does numpy take its fast float32 path.
        spectra = np.fft.rfft(pieces, norm="forward").astype(np.complex64, copy=False)
        return np.sqrt(spectra.real**2 + spectra.imag**2).reshape(len(frames), 1, -1)


def _graph(weights: Mapping[str, Array]) -> bytes:
    from pembtools.nets.onnx_builder import Graph

    graph, hidden, length = Graph(), Graph.input, _SPECTRA
    for name, stride in _STRIDES.items():
        matrix = _as_matrix(weights[f"{name}.weight"], length, stride)
        length = -(-length // stride)
        bias = np.tile(weights[f"{name}.bias"], length)
        hidden = graph.add("Relu", graph.add("Add", graph.add("MatMul", hidden, matrix), bias))
    from_input, from_state, *biases = (
        _in_onnx_order(weights[f"lstm_cell.{name}"])
        for name in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
    )
    inputs = hidden, from_input, from_state, np.hstack(biases), Graph.absent
    hidden, *state = graph.add_with_outputs(3, "LSTM", *inputs, *_STATE, hidden_size=_UNITS)
    logits = graph.add("MatMul", graph.add("Relu", hidden), weights["final_conv.weight"].ravel())
    probabilities = graph.add("Sigmoid", graph.add("Add", logits, weights["final_conv.bias"]))
    return graph.model([probabilities, *state], rank=3, more_inputs=_STATE)


def _as_matrix(kernel: Array, length: int, stride: int) -> Matrix:
    """A padded convolution of `length` steps: (out, in, taps) -> (steps * in, steps' * out)."""
    outputs, inputs, taps = kernel.shape
    starts = range(0, length, stride)
    matrix = np.zeros((length + taps - 1, inputs, len(starts), outputs), np.float32)
    for step, start in enumerate(starts):
        matrix[start : start + taps, :, step] = kernel.T
    return matrix[taps // 2 :][:length].reshape(length * inputs, -1)


def _in_onnx_order(gates: Array) -> Array:
    """Torch has input, forget, cell, output. ONNX has input, output, forget, cell."""
    return gates.reshape(4, _UNITS, -1)[[0, 3, 1, 2]].reshape(1, *gates.shape)
