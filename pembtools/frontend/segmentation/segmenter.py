"""A powerset segmenter, such as pyannote's segmentation-3.0, run over overlapping chunks."""

import logging
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from pathlib import Path

import numpy as np

from pembtools.base.arrays import Array, Vector
from pembtools.errors import InputError
from pembtools.frontend.segmentation.local_speakers import CHUNK_FRAMES, FRAME_RATE, Chunk
from pembtools.frontend.speech import vad
from pembtools.nets.onnx_net import OnnxNet
from pembtools.runtime.threads import in_threads

log = logging.getLogger(__name__)

RATE = 16_000

_FRAME = RATE // FRAME_RATE
_CHUNK = CHUNK_FRAMES * _FRAME
_STEP = _CHUNK // 2  # More overlap takes longer, and is no more accurate.
_BATCH = 4
# The net gives a frame every 270 samples, and each sees 991.
_NET_CENTRES = np.arange(991 // 2, _CHUNK - 991 // 2, 270)
# Its classes are nobody, each of three speakers, and each pair: (7, 3).
_POWERSET = np.array(
    [np.isin(range(3), group) for size in range(3) for group in combinations(range(3), size)], float
)
_SILEROS_SAY = 4.0  # in log odds against "nobody", where Silero is sure of speech


class Segmenter:
    def __init__(self, path: Path, device: str = "auto") -> None:
        self._net = OnnxNet(path, device, threads=1)
        (self._input, shape), *others = self._net.inputs.items() or [("nothing", [])]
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
        self._batch = 1 if shape[:1] == [1] else _BATCH
        self._scores = self._fastest_way(path)

    def __call__(self, blocks: Iterable[Vector]) -> list[Chunk]:
        """The local speakers in consecutive blocks of 16 kHz samples."""
        batches = in_threads(self._chunks_in, _stretches(blocks, self._batch))
        return [chunk for batch in batches for chunk in batch]

    def _chunks_in(self, stretch: tuple[int, Vector]) -> list[Chunk]:
        first, samples = stretch
        starts = range(0, max(1, len(samples) - _FRAME - _CHUNK + _STEP + 1), _STEP)
        padded = np.pad(samples, (0, max(0, starts[-1] + _CHUNK - len(samples))))
        speech, _ = vad.speech_probabilities([samples])
        chunks = []
        for start, scores in zip(starts, self._checked(self._scores(padded, starts)), strict=True):
            places = (start + _NET_CENTRES) / (vad.STEP * RATE) - 0.5
            activity = _activity(scores, np.interp(places, np.arange(len(speech)), speech))
            own = samples[start : start + _CHUNK]
            centres = (np.arange(len(own) // _FRAME) + 0.5) * _FRAME
            columns = [np.interp(centres, _NET_CENTRES, column) for column in activity.T]
            chunks.append(Chunk.of((first + start) // _FRAME, np.column_stack(columns) * own.any()))
        return chunks

    def _fastest_way(self, path: Path) -> Callable[[Vector, range], Array]:
        """Exports differ, so sharing the filters must prove itself on this one."""
        from pembtools.frontend.segmentation.shared_filters import SharedFilters

        probe = 0.1 + np.sin(np.arange(_STEP + _CHUNK) ** 1.3, dtype=np.float32)
        starts = range(_STEP, 2 * _STEP, _STEP)
        expected = self._one_by_one(probe, starts)  # This also shows whether the device works.
        try:
            shared = SharedFilters(path, self._net.device, _CHUNK)
            if np.allclose(shared(probe, starts), expected, atol=0.01):
                return shared
        except (InputError, ValueError) as error:
            log.debug("%s: chunks cannot share its filters: %s", path, error)
        return self._one_by_one

    def _one_by_one(self, samples: Vector, starts: range) -> Array:
        batch = np.stack([samples[None, start : start + _CHUNK] for start in starts])
        return self._net.run({self._input: batch})[0]

    def _checked(self, scores: Array) -> Array:
        expected = (len(_NET_CENTRES), len(_POWERSET))
        if scores.shape[1:] != expected or not np.isfinite(scores).all():
            raise InputError(
                f"{self._net.path}: not a powerset segmenter like segmentation-3.0: it gives the "
                f"shape {scores.shape}, where finite scores of shape {expected} are expected "
                "for each chunk"
            )
        return scores


def _activity(scores: Array, speech: Vector) -> Array:
    """The probability that each local speaker talks: (T, 7), (T,) -> (T, 3).

    On calls the net drops speech that Silero hears. Who talks there is still the net's choice.
    """
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    odds[:, 0] *= np.exp(-_SILEROS_SAY * speech)
    return odds / odds.sum(axis=1, keepdims=True) @ _POWERSET


def _stretches(blocks: Iterable[Vector], chunks: int) -> Iterator[tuple[int, Vector]]:
    """The first sample and the samples of so many chunks at a time. The last may be short."""
    held, first, length = np.zeros(0, np.float32), 0, _CHUNK + (chunks - 1) * _STEP
    for block in blocks:
        held = np.concatenate([held, block])
        while len(held) >= length + _FRAME:
            yield first, held[:length]
            held, first = held[chunks * _STEP :], first + chunks * _STEP
    yield first, np.pad(held[:length], (0, max(0, _FRAME - len(held))))
