"""What a segmentation says about two windows or clusters: one speaker, or two."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pembtools.base.arrays import Array, Labels, Vector
from pembtools.frontend.segmentation.local_speakers import FRAME_RATE, Segmentation
from pembtools.timeline import Windows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_HALF_HEARD = 0.5  # seconds of a window that a chunk must hear for half a vote
_FEW_VOTES = 0.7
_MOST_FOR_SAME = 4.0  # log odds
_DIFFERENT = 1.5  # votes for "same" that one for "different" is worth, as changes are missed


@dataclass(frozen=True)
class Links:
    """Each chunk votes on the pairs of windows in it. The votes are products of these rows.

    Arrays of votes have the shape (2, ...): for the same speaker, and for different ones.
    """

    speakers: "csr_array"  # (N, local speakers of all chunks) each one's share of the window
    chunks: "csr_array"  # (N, chunks) the sum of those shares

    @classmethod
    def between(cls, windows: Windows, segmentation: Segmentation) -> "Links":
        """A window stands for its span, so that no moment votes twice."""
        from scipy.sparse import csr_array  # It is slow to import.

        spans = np.round(FRAME_RATE * np.array(windows.spans())).astype(int)
        width = max(1, *(chunk.levels.shape[1] for chunk in segmentation.chunks))
        entries = []
        for number, chunk in enumerate(segmentation.chunks):
            low = spans[1].searchsorted(chunk.first, "right")
            inside = spans[:, low : spans[0].searchsorted(chunk.frames.stop)] - chunk.first
            running = np.pad(chunk.say[:, None] * chunk.alone, ((1, 0), (0, 0))).cumsum(axis=0)
            before, after = running[inside.clip(0, len(chunk.levels))]
            heard = (after - before) / FRAME_RATE
            shares = heard / (heard.sum(axis=1, keepdims=True) + _HALF_HEARD)
            row, speaker = np.nonzero(shares)
            entries.append((shares[row, speaker], low + row, number * width + speaker))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        values, count = values / segmentation.cover**0.5, len(segmentation.chunks)
        return cls(
            csr_array((values, (rows, columns)), (len(windows), count * width)),
            csr_array((values, (rows, columns // width)), (len(windows), count)),
        )

    def toward(self, labels: Labels) -> Array:
        """Of each window with the others of each cluster: (2, N, K). The label -1 is no cluster."""
        members, known = _members(labels), np.flatnonzero(labels >= 0)
        same, every = ((own @ (own.T @ members)).toarray() for own in (self.speakers, self.chunks))
        same[known, labels[known]] -= _own_votes(self.speakers)[known]
        every[known, labels[known]] -= _own_votes(self.chunks)[known]
        return np.array([same, every - same])

    def among(self, labels: Labels) -> Array:
        """Of each cluster with each other: (2, K, K)."""
        sums = (own.T @ _members(labels) for own in (self.speakers, self.chunks))
        same, every = ((own.T @ own).toarray() for own in sums)
        return np.array([same, every - same])


def log_odds_of(votes: Array) -> Array:
    """For one speaker against two: (2, ...) -> (...).

    They are bounded, since a segmenter that mistakes a voice once will do so again.
    """
    same, different = votes
    return _MOST_FOR_SAME * (same - _DIFFERENT * different) / (same + different + _FEW_VOTES)


def _members(labels: Labels) -> "csr_array":
    from scipy.sparse import csr_array

    rows = np.flatnonzero(labels >= 0)
    ones = np.ones(len(rows), np.float32)
    return csr_array((ones, (rows, labels[rows])), (len(labels), labels.max() + 1))


def _own_votes(shares: "csr_array") -> Vector:
    """Those of each window with itself, which say nothing."""
    return shares.multiply(shares).sum(axis=1)
