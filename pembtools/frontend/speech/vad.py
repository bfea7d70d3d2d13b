"""The probability of speech through a recording."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from pembtools.base.arrays import Matrix, Vector
from pembtools.frontend.speech.silero import CONTEXT, FRAME, START, Silero

RATE = 16_000
STEP = FRAME / RATE

_BATCH = 256  # frames; their spectra stay in the processor's cache

_net = cache(Silero)


def speech_probabilities(blocks: Iterable[Vector]) -> tuple[Vector, float]:
    """One for each 32 ms of consecutive 16 kHz blocks, and their length in seconds."""
    state, probabilities, samples = START, [np.zeros(0, np.float32)], 0
    for frames, length in _framed(blocks):
        for first in range(0, len(frames), _BATCH):
            batch, state = _net()(frames[first : first + _BATCH], state)
            probabilities.append(batch)
        samples += length
    return np.concatenate(probabilities), samples / RATE


def _framed(blocks: Iterable[Vector]) -> Iterator[tuple[Matrix, int]]:
    """Frames, each led by the end of the one before, and how many samples are new in them."""
    held = np.zeros(CONTEXT, np.float32)
    for block in blocks:
        held = np.concatenate([held, block])
        if used := (len(held) - CONTEXT) // FRAME * FRAME:
            yield np.lib.stride_tricks.sliding_window_view(held, CONTEXT + FRAME)[::FRAME], used
            held = held[used:]
    if len(held) > CONTEXT:
        yield np.pad(held, (0, CONTEXT + FRAME - len(held)))[None], len(held) - CONTEXT
