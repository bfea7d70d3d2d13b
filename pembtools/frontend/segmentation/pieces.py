"""Cutting speech into pieces of one voice, which share no samples."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pembtools.base.arrays import Array, Vector
from pembtools.base.fingerprint import fingerprint
from pembtools.frontend.segmentation.local_speakers import FRAME_RATE, Segmentation
from pembtools.frontend.windows import Window, window_key
from pembtools.timeline import true_runs

# In frames.
_SHORTEST, _LONGEST = 20, 180
_GRID = 10  # Lengths are multiples of it, so that a net can take several pieces at once.
_SHORTEST_PART = 70  # of a stretch that is cut only for its length
_LONGEST_PAUSE = 40  # within a piece
_LOOK = 20  # of speech on each side, over which a change of speaker is judged

_CHANGE = 0.35  # the probability from which a change is cut
_LEAST_DOUBT = 0.05  # Where the segmenter has less, the parts come out even.


class Pieces:
    """The pieces of any speech segment of one recording."""

    def __init__(self, segmentation: Segmentation) -> None:
        self._voices = segmentation.voices()
        self._alone = np.round(self._voices) == 1
        self._change = _changes(segmentation, self._alone)
        self._breaks = self._voices >= 1.5
        frames = np.flatnonzero(self._alone)
        for low, high in true_runs(self._change[frames] > _CHANGE):
            self._breaks[frames[low + self._change[frames[low:high]].argmax()]] = True

    def __repr__(self) -> str:
        """Equal where the pieces are, so that an interrupted run can resume."""
        return f"Pieces({fingerprint(self._voices, self._change)})"

    def __call__(self, utterance: str, start: float, end: float) -> list[Window]:
        """Where nobody is heard alone in a segment, all of it is taken."""
        whole = _even_parts(round(start * FRAME_RATE), round(end * FRAME_RATE))
        return self.alone(utterance, start, end) or _named(whole, utterance, start, end)

    def alone(self, utterance: str, start: float, end: float) -> list[Window]:
        turns = self._turns(round(start * FRAME_RATE), round(end * FRAME_RATE))
        pieces = [piece for turn in turns for piece in self._short_enough(turn)]
        return _named(pieces, utterance, start, end)

    def _turns(self, first: int, last: int) -> Iterator[Array]:
        """The frames with one voice, parted at changes, at overlap and at long pauses."""
        frames = first + np.flatnonzero(self._alone[first:last])
        breaks = np.cumsum(self._breaks[first:last])[frames - first]
        parted = (np.diff(frames) > _LONGEST_PAUSE) | (np.diff(breaks) > 0)
        turns = np.split(frames, 1 + np.flatnonzero(parted))
        return (turn for turn in turns if len(turn) >= _SHORTEST)

    def _short_enough(self, frames: Array) -> Iterator[tuple[int, int]]:
        """Cut where a change that the segmenter missed is likeliest: at doubts and pauses."""
        while (length := frames[-1] + 1 - frames[0]) > _LONGEST:
            lengths = np.arange(_SHORTEST_PART, min(_LONGEST, length - _SHORTEST_PART) + 1, _GRID)
            near = frames[0] + lengths[:, None] + np.arange(_GRID) - _GRID // 2
            doubt = (self._change[near] + np.abs(1 - self._voices[near])).max(axis=1)
            evenly = lengths / length * np.ceil(length / _LONGEST)
            best = ((_LEAST_DOUBT + doubt) * np.minimum(evenly, 2 - evenly)).argmax()
            part, frames = np.split(frames, [frames.searchsorted(frames[0] + lengths[best])])
            yield _on_grid(part)
        yield _on_grid(frames)


def _named(pieces: list[tuple[int, int]], utterance: str, start: float, end: float) -> list[Window]:
    first = round(start * FRAME_RATE)
    return [
        (
            round(max(low / FRAME_RATE, start), 3),
            round(min(high / FRAME_RATE, end), 3),
            window_key(utterance, low - first, high - first),
        )
        for low, high in pieces
    ]


def _on_grid(frames: Array) -> tuple[int, int]:
    first, length = int(frames[0]), int(frames[-1] + 1 - frames[0])
    return first, first + length - length % _GRID


def _even_parts(first: int, last: int) -> list[tuple[int, int]]:
    last = max(last, first + 1)
    edges = np.linspace(first, last, 1 + -(-(last - first) // _LONGEST)).round().astype(int)
    return list(pairwise(edges.tolist()))


def _changes(segmentation: Segmentation, alone: Array) -> Vector:
    """The probability that the speech from each frame on is not the speaker's from before it."""
    change, say = np.zeros((2, len(alone)), np.float32)
    for chunk in segmentation.chunks:
        own = np.flatnonzero(alone[chunk.frames])
        running = np.pad(chunk.alone[own], ((_LOOK + 1, _LOOK), (0, 0))).cumsum(axis=0)
        stretches = running[_LOOK:] - running[:-_LOOK]
        before, after = stretches[: len(own)], stretches[_LOOK:][: len(own)]
        pairs = before.sum(axis=1) * after.sum(axis=1)
        change[chunk.first + own] += chunk.say[own] * (pairs - (before * after).sum(axis=1))
        say[chunk.first + own] += chunk.say[own] * pairs
    return change / (say + 1e-6)
