"""Joining clusters whose means point the same way: for `--merge-cosine`, and for old models."""

from dataclasses import dataclass

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.plda.preprocessing import with_length
from pembtools.base.arrays import Array, Labels, Matrix, Vector
from pembtools.clustering.agglomeration import Clusters
from pembtools.clustering.links import verdict
from pembtools.timeline import Windows

_ALLOWANCE = 1.5  # in cosine times seconds
_CLEAR_WEIGHT = 1.5  # Windows of a higher e need less of it.
_CHANCE = 4.0  # deviations by which a cosine must exceed that of unrelated speakers
_LINKS_SAY = 0.15  # in cosine
_COSINE_PER_THRESHOLD = 0.005  # A higher threshold must leave more speakers after this step too.
_FAR = 0.3  # A cosine so far below the limit leaves no doubt of two speakers.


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


@dataclass(frozen=True)
class _Joining:
    directions: Directions
    least_cosine: float

    def gains(self, rows: slice, votes: Array) -> Matrix:
        """Votes only hold clusters apart: a chunk with no change says little about long ones."""
        closeness = self.directions.closeness(rows) + _LINKS_SAY * np.minimum(verdict(votes), 0)
        wrong = at_stake(min(self.least_cosine, 1) - closeness, self.directions.seconds, rows)
        return np.where(closeness >= self.least_cosine, closeness, -wrong)

    def absorb(self, kept: int, gone: int) -> None:
        self.directions.absorb(kept, gone)


def by_cosine(
    embeddings: Embeddings, windows: Windows, labels: Labels, cosine: float, threshold: float
) -> Clusters:
    """The closest pair gains most, and those that are not close enough lose."""
    least_cosine = cosine + max(threshold, 0) * _COSINE_PER_THRESHOLD
    directions = Directions(embeddings, windows, labels)
    return _Joining(directions, max(least_cosine, _by_chance(directions.whitening**2)))


def at_stake(missing_cosine: Matrix, seconds: Vector, rows: slice) -> Matrix:
    """The seconds that joins below the limit would be expected to get wrong: (R, K).

    Where speakers are too many, the least goes first: a short song, before two people become one.
    """
    doubt = np.tanh(np.maximum(missing_cosine, 1e-3) / _FAR)
    return doubt * np.minimum.outer(seconds[rows], seconds)


def _by_chance(variances: Vector) -> float:
    """In few dimensions, strangers too may point the same way."""
    dimensions = variances.sum() ** 2 / (variances @ variances + 1e-300)
    return float(np.tanh(_CHANCE / np.sqrt(dimensions - 3))) if dimensions > 4 else np.inf
