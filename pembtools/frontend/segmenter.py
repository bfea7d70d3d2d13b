"""A powerset segmenter, such as pyannote's segmentation-3.0, run over overlapping chunks."""

from collections.abc import Iterable, Iterator
from itertools import combinations, islice
from pathlib import Path

import numpy as np

from pembtools.arrays import Array, Matrix, Vector
from pembtools.errors import InputError
from pembtools.frontend.local_speakers import CHUNK_FRAMES, FRAME_RATE, STEP_FRAMES, Chunk
from pembtools.onnx_net import OnnxNet

RATE = 16_000

_FRAME = RATE // FRAME_RATE
_CHUNK, _STEP = CHUNK_FRAMES * _FRAME, STEP_FRAMES * _FRAME
_BATCH = 4
# The net gives a frame every 270 samples, and each sees 991.
_NET_CENTRES = np.arange(991 // 2, _CHUNK - 991 // 2, 270)
# Its classes are nobody, each of three speakers, and each pair: (7, 3).
_POWERSET = np.array(
    [np.isin(range(3), group) for size in range(3) for group in combinations(range(3), size)], float
)


class Segmenter:
    def __init__(self, path: Path, device: str = "auto") -> None:
        self._net = OnnxNet(path, device)
        (self._input, shape), *others = self._net.inputs.items() or [("nothing", [])]
        self._batch = 1 if shape[:1] == [1] else _BATCH
        if (
            others
            or len(shape) != 3
            or any(
                isinstance(size, int) and size != wanted
                for size, wanted in zip(shape[1:], (1, _CHUNK), strict=True)
            )
        ):
            raise InputError(
                f"{path}: not a segmenter: it takes {self._input} of shape {shape}, where "
                "samples of shape (batch, 1, time) are expected"
            )

    def __call__(self, blocks: Iterable[Vector]) -> Iterator[Chunk]:
        """The local speakers in consecutive blocks of 16 kHz samples."""
        pieces = enumerate(_overlapping_pieces(blocks))
        while batch := list(islice(pieces, self._batch)):
            padded = np.stack([np.pad(own, (0, _CHUNK - len(own))) for _, own in batch])
            for (index, own), activity in zip(batch, self._activities(padded), strict=True):
                centres = (np.arange(len(own) // _FRAME) + 0.5) * _FRAME
                columns = [np.interp(centres, _NET_CENTRES, column) for column in activity.T]
                yield Chunk.of(index * STEP_FRAMES, np.column_stack(columns) * own.any())

    def _activities(self, samples: Matrix) -> Array:
        """The probability that each local speaker talks: (B, samples) -> (B, net frames, 3)."""
        scores = self._net.run({self._input: samples[:, None]})[0]
        expected = (len(samples), len(_NET_CENTRES), len(_POWERSET))
        if scores.shape != expected or not np.isfinite(scores).all():
            raise InputError(
                f"{self._net.path}: not a powerset segmenter like segmentation-3.0: it gives the "
                f"shape {scores.shape}, where finite scores of shape {expected} are expected"
            )
        odds = np.exp(scores - scores.max(axis=2, keepdims=True))
        return odds / odds.sum(axis=2, keepdims=True) @ _POWERSET


def _overlapping_pieces(blocks: Iterable[Vector]) -> Iterator[Vector]:
    """A chunk's samples at every step, until one reaches the end. That one may be short."""
    held = np.zeros(0, np.float32)
    for block in blocks:
        held = np.concatenate([held, block])
        while len(held) >= _CHUNK + _FRAME:
            yield held[:_CHUNK]
            held = held[_STEP:]
    yield np.pad(held[:_CHUNK], (0, max(0, _FRAME - len(held))))
