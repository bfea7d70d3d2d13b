"""Speech detection with Silero's model."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from typing import Any

import numpy as np

from pembtools.arrays import Matrix, Vector
from pembtools.timeline import Region, merge_regions

RATE = 16_000
_FRAME = 512
_CONTEXT = 64
_RELEASE = 0.15  # speech goes on until the probability is this far below the threshold


@dataclass(frozen=True)
class VadOptions:
    threshold: float = 0.5
    min_speech: float = 0.1
    min_silence: float = 0.3
    padding: float = 0.05


def detect_speech(blocks: Iterable[Vector], options: VadOptions) -> list[Region]:
    """Speech regions in consecutive blocks of 16 kHz samples."""
    probabilities, seconds = speech_probabilities(blocks)
    return speech_regions(probabilities, seconds, options)


def speech_probabilities(blocks: Iterable[Vector]) -> tuple[Vector, float]:
    """One probability per 32 ms, and the length of the audio in seconds."""
    state = {"h": np.zeros((1, 1, 128), np.float32), "c": np.zeros((1, 1, 128), np.float32)}
    probabilities, samples = [np.zeros(0, np.float32)], 0
    for frames, length in _framed(blocks):
        block, state["h"], state["c"] = _session().run(
            ["speech_probs", "hn", "cn"], {"input": frames, **state}
        )
        probabilities.append(block.ravel())
        samples += length
    return np.concatenate(probabilities), samples / RATE


def speech_regions(probabilities: Vector, seconds: float, options: VadOptions) -> list[Region]:
    possible = probabilities >= max(options.threshold - _RELEASE, options.threshold / 2)
    runs = np.flatnonzero(np.diff(possible, prepend=False, append=False)).reshape(-1, 2)
    step = _FRAME / RATE
    regions = [
        (first * step, last * step)
        for first, last in runs.tolist()
        if probabilities[first:last].max() >= options.threshold
    ]
    return merge_regions(
        (round(max(start - options.padding, 0), 3), round(min(end + options.padding, seconds), 3))
        for start, end in merge_regions(regions, options.min_silence)
        if end - start >= options.min_speech
    )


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
def _session() -> Any:
    import onnxruntime

    # Importing silero_vad would load torch and limit it to one thread, so only its file is used.
    path = distribution("silero-vad").locate_file("silero_vad/data/silero_vad_16k_sequence.onnx")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # The net is recurrent, and too small to share out.
    return onnxruntime.InferenceSession(str(path), options, providers=["CPUExecutionProvider"])
