"""Joining clusters whose means point the same way, which no likelihood scale decides well.

Length normalisation shrinks the speakers of a noisy recording toward each other, and leaves those
of a clean one far from themselves. A scale that parts the first splits the second. The angle
between two means depends much less on that.
"""

import numpy as np

from pembtools.arrays import Array, Labels, Matrix, Vector, renumber
from pembtools.backend.likelihood import Embeddings
from pembtools.backend.preprocessing import with_length
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.timeline import Windows

MAX_CLUSTERS = 1000  # The search is cubic.

_ALLOWANCE = 1.5  # in cosine times seconds
_CLEAR_WEIGHT = 1.5  # Windows of a higher e need less of it.
_CHANCE = 4.0  # deviations by which a cosine must exceed that of unrelated speakers


class Directions:
    """Where the mean of each cluster points, in a space in which the noise is white."""

    def __init__(self, embeddings: Embeddings, windows: Windows, labels: Labels) -> None:
        self._sums, self._weights = embeddings.group_sums(labels)
        start, end = windows.spans()
        self.seconds = np.bincount(labels, end - start)
        self.whitening = np.sqrt(self._weights.sum(axis=0))
        weight = self._weights.sum() / embeddings.mean.size
        self._allowance = _ALLOWANCE * min(1, _CLEAR_WEIGHT / (weight + 1e-30))
        self.units = with_length(self.whitening * self._sums / (self._weights + 1e-30), 1)

    def closeness(self, rows: Array | slice = slice(None)) -> Matrix:
        """Of some clusters to all: (R, K)."""
        shorter = np.minimum.outer(self.seconds[rows], self.seconds)
        return self.with_allowance(self.units[rows] @ self.units.T, shorter)

    def with_allowance(self, cosine: Array, seconds: Array) -> Array:
        """The mean of little speech is noisy, and so points away from its speaker."""
        return cosine + self._allowance / (1 + seconds)

    def absorb(self, kept: int, gone: int) -> None:
        for totals in (self._sums, self._weights, self.seconds):
            totals[kept] += totals[gone]
        mean = self._sums[[kept]] / (self._weights[kept] + 1e-30)
        self.units[kept] = with_length(self.whitening * mean, 1)


def join_alike(
    embeddings: Embeddings,
    windows: Windows,
    labels: Labels,
    least_cosine: float,
    count: SpeakerCount,
) -> Labels:
    """The closest pair first, while it is close enough or the speakers are too many."""
    clusters = Directions(embeddings, windows, labels)
    least_cosine = max(least_cosine, _by_chance(clusters.whitening**2))
    pairs, owner = clusters.closeness(), np.arange(labels.max() + 1)
    np.fill_diagonal(pairs, -np.inf)
    for left in range(len(owner), count.least, -1):
        kept, gone = divmod(int(pairs.argmax()), len(pairs))
        if pairs[kept, gone] < least_cosine and left <= (count.most or left):
            break
        clusters.absorb(kept, gone)
        owner[owner == gone] = kept
        pairs[gone] = pairs[:, gone] = -np.inf
        anew = clusters.closeness(np.array([kept]))[0]
        pairs[kept] = pairs[:, kept] = np.where(pairs[kept] > -np.inf, anew, -np.inf)
    return renumber(owner[labels])


def _by_chance(variances: Vector) -> float:
    """In few dimensions, strangers too may point the same way."""
    dimensions = variances.sum() ** 2 / (variances @ variances + 1e-300)
    return float(np.tanh(_CHANCE / np.sqrt(dimensions - 3))) if dimensions > 4 else np.inf
