"""Silero's speech detector."""

from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

from pembtools.arrays import Matrix, Vector
from pembtools.onnx_net import OnnxNet

RATE = 16_000
_FRAME = 512
_CONTEXT = 64

STEP = _FRAME / RATE


def speech_probabilities(blocks: Iterable[Vector]) -> tuple[Vector, float]:
    """One for each 32 ms of consecutive 16 kHz blocks, and their length in seconds."""
    state = {"h": np.zeros((1, 1, 128), np.float32), "c": np.zeros((1, 1, 128), np.float32)}
    probabilities, samples = [np.zeros(0, np.float32)], 0
    for frames, length in _framed(blocks):
        block, state["h"], state["c"] = _net().run(
            {"input": frames, **state}, ["speech_probs", "hn", "cn"]
        )
        probabilities.append(block.ravel())
        samples += length
    return np.concatenate(probabilities), samples / RATE


def _framed(blocks: Iterable[Vector]) -> Iterator[tuple[Matrix, int]]:
    """Frames, each led by the end of the one before, and how many samples are new in them."""
    held = np.zeros(_CONTEXT, np.float32)
    for block in blocks:
        held = np.concatenate([held, block])
        if used := (len(held) - _CONTEXT) // _FRAME * _FRAME:
            frames = np.lib.stride_tricks.sliding_window_view(held, _CONTEXT + _FRAME)[::_FRAME]
            yield np.ascontiguousarray(frames), used
            held = held[used:]
    if len(held) > _CONTEXT:
        yield np.pad(held, (0, _CONTEXT + _FRAME - len(held)))[None], len(held) - _CONTEXT


@cache
def _net() -> OnnxNet:
    # Importing silero_vad would load torch and limit it to one thread, so only its file is used.
    path = distribution("silero-vad").locate_file("silero_vad/data/silero_vad_16k_sequence.onnx")
    return OnnxNet(Path(str(path)), threads=1)  # The net is recurrent, and too small to share out.
