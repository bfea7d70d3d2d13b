"""The probability of speech through a recording."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from pembtools.base.arrays import Vector, row_blocks
from pembtools.frontend.speech.silero import CONTEXT, FRAME, START, Silero

RATE = 16_000
STEP = FRAME / RATE

_BATCH = 256  # frames; their spectra stay in the processor's cache

_net = cache(Silero)


class Detector:
    """Takes consecutive 16 kHz blocks, and gives a probability for each whole 32 ms."""

    def __init__(self) -> None:
        self._held: Vector = np.zeros(
            CONTEXT, np.float32
        )  # A frame starts with the end of the last.
        self._state = START
        self.frames = 0

    def __call__(self, block: Vector) -> Vector:
        held, probabilities = np.concatenate([self._held, block]), [np.zeros(0, np.float32)]
        count = (len(held) - CONTEXT) // FRAME
        for rows in row_blocks(count, _BATCH):
            frames = np.lib.stride_tricks.sliding_window_view(held, CONTEXT + FRAME)[::FRAME]
            batch, self._state = _net()(frames[rows], self._state)
            probabilities.append(batch)
        self._held, self.frames = held[count * FRAME :], self.frames + count
        return np.concatenate(probabilities)


def speech_probabilities(blocks: Iterable[Vector]) -> tuple[Vector, float]:
    """Those of a whole recording, and its length in seconds."""
    detector, probabilities, samples = Detector(), [], 0
    for block in blocks:
        probabilities.append(detector(block))
        samples += len(block)
    probabilities.append(detector(np.zeros(-samples % FRAME, np.float32)))
    return np.concatenate(probabilities), samples / RATE
