"""Who talks in each 10 ms frame, under labels that hold only within one chunk of a recording."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.frontend.speech.regions import MIN_PAUSE, SpeechOptions, speech_regions
from pembtools.timeline import Region, Turn, Windows, regions_by_speaker

FRAME_RATE = 100
CHUNK_FRAMES = 1000

_RTTM_STEP = 250  # frames between the chunks that are cut from another diarizer's turns
_RTTM_SURENESS = 0.8  # about a segmenter's own on hard recordings
_LEVELS = 255
_LEAST_PURITY = 0.3
_LEAST_CLARITY = 0.2


class Chunk(NamedTuple):
    first: int  # frame
    levels: Array  # (T, local speakers) probabilities, a byte each, so that a day takes 100 MB

    @classmethod
    def of(cls, first: int, activity: Matrix) -> "Chunk":
        return cls(first, np.round(activity * _LEVELS).astype(np.uint8))

    @property
    def activity(self) -> Matrix:
        return self.levels / np.float32(_LEVELS)

    @property
    def alone(self) -> Matrix:
        """The probability that each talks while no other does."""
        activity = self.activity
        others = activity.sum(axis=1, keepdims=True) - activity
        return activity * np.maximum(1 - others, 0)

    @property
    def frames(self) -> slice:
        return slice(self.first, self.first + len(self.levels))

    @property
    def say(self) -> Vector:
        """Of each frame among the chunks that share it. A net knows least at a chunk's edges."""
        place = (np.arange(len(self.levels), dtype=np.float32) + 0.5) / len(self.levels)
        return np.sin(np.pi * place) + 0.05


@dataclass(frozen=True)
class Segmentation:
    """The chunks of one recording, sorted by their first frame."""

    chunks: Sequence[Chunk]
    min_pause: float = MIN_PAUSE  # that turns should have, unless the user says otherwise
    sureness: float = 1.0  # below 1 where its own probabilities show no doubt

    @classmethod
    def from_turns(cls, turns: Sequence[Turn]) -> "Segmentation":
        """Another diarizer's turns, cut up so that its labels count only locally."""
        speakers = [_in_frames(own) for own in regions_by_speaker(turns).values()]
        length, chunks = max((own[-1, 1] for own in speakers if len(own)), default=0), []
        for first in range(0, max(1, length - CHUNK_FRAMES + _RTTM_STEP), _RTTM_STEP):
            frames = np.arange(first, min(first + CHUNK_FRAMES, length))
            talks = [own for runs in speakers if (own := _within(runs, frames)).any()]
            chunks.append(Chunk.of(first, np.reshape(talks, (len(talks), len(frames))).T))
        # That diarizer has closed the pauses that it meant to.
        return cls(chunks, min_pause=0.0, sureness=_RTTM_SURENESS)

    @cached_property
    def length(self) -> int:
        return max(chunk.frames.stop for chunk in self.chunks)

    @property
    def cover(self) -> float:
        """How many chunks hold a frame, on average."""
        return max(1.0, sum(len(chunk.levels) for chunk in self.chunks) / max(self.length, 1))

    def voices(self) -> Vector:
        """The expected number of speakers in each frame."""
        return self._mean(lambda chunk: chunk.activity.sum(axis=1))

    def clarity(self, windows: Windows) -> Vector:
        """The probability that exactly one speaker talks, as each window's mean: (N,)."""
        running = np.pad(self._mean(lambda chunk: chunk.alone.sum(axis=1)), (1, 0)).cumsum(
            dtype=float
        )
        first, last = _in_frames(np.column_stack([windows.start, windows.end])).T
        clear = running[np.minimum(last, self.length)] - running[np.minimum(first, self.length)]
        return np.clip(self.sureness * clear / np.maximum(last - first, 1), _LEAST_CLARITY, 1)

    def _mean(self, of_chunk: Callable[[Chunk], Vector]) -> Vector:
        """For each frame, over the chunks that hold it."""
        total, say = np.zeros((2, self.length), np.float32)
        for chunk in self.chunks:
            total[chunk.frames] += chunk.say * of_chunk(chunk)
            say[chunk.frames] += chunk.say
        return np.divide(total, say, out=total, where=say > 0)

    def speech(self, options: SpeechOptions) -> list[Region]:
        return speech_regions(self.voices(), 1 / FRAME_RATE, self.length / FRAME_RATE, options)

    def purity(self, windows: Windows) -> Vector:
        """The share of each window's speech in which its main speaker talks alone: (N,)."""
        first, last = _in_frames(np.column_stack([windows.start, windows.end])).T
        main, speech = np.zeros((2, len(windows)))
        for chunk in self.chunks:
            near = np.arange(*np.searchsorted(first, [chunk.first, chunk.frames.stop]))
            inside = near[last[near] <= chunk.frames.stop + 1]
            frames = np.r_[chunk.frames]
            counted = chunk.say * ((first[inside, None] <= frames) & (frames < last[inside, None]))
            main[inside] += (counted @ chunk.alone).max(axis=1, initial=0)
            speech[inside] += counted @ np.minimum(chunk.activity.sum(axis=1), 1)
        return np.clip((main + 1) / (speech + 1), _LEAST_PURITY, 1)


def _in_frames(regions: Sequence[Region] | Array) -> Array:
    """(R, 2) in seconds -> (R, 2) in frames."""
    return np.round(np.reshape(regions, (-1, 2)) * FRAME_RATE).astype(np.int64)


def _within(runs: Array, frames: Array) -> Array:
    """Whether each frame lies in one of the sorted, disjoint runs."""
    return np.searchsorted(runs.ravel(), frames, side="right") % 2 == 1
