"""Turns to the frame, with overlap: a segmentation says how many talk, and the windows say who."""

from collections.abc import Iterator, Sequence
from math import ceil, floor

import numpy as np
from scipy.optimize import linear_sum_assignment

from pembtools.base.arrays import Array, Matrix, Vector, row_blocks
from pembtools.clustering.assignment import Assignment
from pembtools.frontend.segmentation.local_speakers import FRAME_RATE, Chunk, Segmentation
from pembtools.timeline import Region, Turn, Windows, true_runs

_BLOCK = 8000  # frames at a time, which bounds memory
_CELL = 50  # frames that share one matching
_NEAR = 2  # cells on each side whose evidence counts for it, the outer ones by half
_FAR = 0.06  # the weight of the rest of the chunk
_AROUND = 2000  # frames on each side of a chunk, for a speaker who is never heard alone in it
_DOUBT_LEFT = 0.4  # of a window's: the rest is about boundaries, which are now exact
_WINDOWS_VOTE = 0.3  # against 1 for all chunks together
_PIECES_VOTE = 3.0  # A piece holds one voice, so within it the x-vector outvotes a missed change.


class _FramePosteriors:
    """The posteriors of the nearest window, for any frames."""

    def __init__(self, posteriors: Matrix, windows: Windows) -> None:
        self._posteriors = posteriors
        self._start, self._end = (FRAME_RATE * times for times in windows.spans())
        self._cuts = (self._end[:-1] + self._start[1:]) / 2

    def nearest(self, frames: Array) -> Array:
        return np.searchsorted(self._cuts, frames + 0.5)

    def __getitem__(self, frames: Array) -> Matrix:
        return self._posteriors[self.nearest(frames)].astype(np.float32)

    def heard(self, frames: Array) -> Array:
        rows = self.nearest(frames)
        return (self._start[rows] <= frames + 1) & (frames <= self._end[rows])


def frame_turns(
    result: Assignment,
    windows: Windows,
    segmentation: Segmentation,
    confidence: Vector,
    exclusive: bool,
    speech: Sequence[Region] | None,
    are_pieces: bool,
) -> Iterator[Turn]:
    """Parts of turns, in no order. In given `speech`, at least one speaker talks."""
    posteriors, voices = _FramePosteriors(result.posteriors, windows), segmentation.voices()
    shares = result.posteriors.mean(axis=0, dtype=np.float32)
    if speech:
        voices = np.pad(voices, (0, max(0, ceil(windows.end.max() * FRAME_RATE) - len(voices))))
        for start, end in speech:
            given = voices[floor(start * FRAME_RATE) : ceil(end * FRAME_RATE)]
            np.maximum(given, 1, out=given)
    for block in row_blocks(len(voices), _BLOCK):
        frames, expected = np.r_[block], voices[block]
        votes = _votes(segmentation.chunks, block, posteriors, len(shares))
        say = np.where(posteriors.heard(frames) & are_pieces, _PIECES_VOTE, _WINDOWS_VOTE)
        scores = votes + say[:, None] * posteriors[frames] + 1e-4 * shares
        count = np.minimum(np.round(expected), 1 if exclusive else len(shares))
        belief = _belief(_leaders(scores, count), scores, expected)
        belief *= confidence[posteriors.nearest(frames), None] ** _DOUBT_LEFT
        for speaker in np.flatnonzero(belief.any(axis=0)):
            for first, last in true_runs(belief[:, speaker] > 0).tolist():
                sure = float(belief[first:last, speaker].mean())
                start, end = ((block.start + frame) / FRAME_RATE for frame in (first, last))
                yield Turn(start, end, result.names[speaker], sure)


def _votes(
    chunks: Sequence[Chunk], block: slice, posteriors: _FramePosteriors, speakers: int
) -> Matrix:
    """The mean activity, over the chunks, of the local speaker matched to each of ours: (T, K)."""
    votes = np.zeros((block.stop - block.start, speakers), np.float32)
    say = np.full((len(votes), 1), 1e-9, np.float32)
    for chunk in chunks:
        first, last = max(chunk.first, block.start), min(chunk.frames.stop, block.stop)
        if first < last:
            own = slice(first - chunk.first, last - chunk.first)
            shared = slice(first - block.start, last - block.start)
            votes[shared] += (chunk.say[:, None] * _matched(chunk, posteriors))[own]
            say[shared, 0] += chunk.say[own]
    return votes / say


def _matched(chunk: Chunk, posteriors: _FramePosteriors) -> Matrix:
    """A chunk's activities under our speakers, one to one: (T, K).

    A segmenter often misses a change of speaker, so the matching is made anew for every cell.
    """
    frames, activity = np.r_[chunk.frames], chunk.activity
    telling = (0.9 * chunk.alone + 0.1 * activity) * (posteriors.heard(frames)[:, None] + 0.02)
    evidence = _in_cells(telling).transpose(0, 2, 1) @ _in_cells(posteriors[frames])  # (C, L, K)
    around = posteriors[np.arange(frames[0] - _AROUND, frames[-1] + _AROUND, _CELL)].mean(axis=0)
    overall = evidence.sum(axis=0) + 1e-3 * np.outer(activity.sum(axis=0), around)
    padded = np.pad(evidence, ((_NEAR, _NEAR), (0, 0), (0, 0)))
    near = [padded[shift : shift + len(evidence)] for shift in range(2 * _NEAR + 1)]
    affinities = sum(near) - (near[0] + near[-1]) / 2 + _FAR * overall
    matches = np.zeros(evidence.shape, np.float32)
    for match, affinity in zip(matches, affinities, strict=True):
        match[linear_sum_assignment(affinity, maximize=True)] = 1
    return np.concatenate(_in_cells(activity) @ matches)[: len(frames)]


def _in_cells(values: Matrix) -> Array:
    padded = np.pad(values, ((0, -len(values) % _CELL), (0, 0)))
    return padded.reshape(len(padded) // _CELL, _CELL, values.shape[1])


def _leaders(scores: Matrix, count: Vector) -> Array:
    """The `count` best speakers of each frame: (T, K), (T,) -> (T, K)."""
    chosen = np.zeros(scores.shape, bool)
    for rank in range(int(count.max())):
        chosen[np.arange(len(scores)), np.where(chosen, -1, scores).argmax(axis=1)] |= count > rank
    return chosen


def _belief(chosen: Array, scores: Matrix, expected: Vector) -> Matrix:
    """How far a chosen speaker is ahead of those left out, times how surely so many talk."""
    rival = np.where(chosen, 0, scores).max(axis=1, keepdims=True)
    occupied = np.clip(expected + 1 - chosen.sum(axis=1), 0, 1)[:, None]
    return chosen * (scores + 1e-3) / (scores + rival + 1e-3) * occupied
