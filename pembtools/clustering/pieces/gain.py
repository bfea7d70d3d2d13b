"""The log odds that two clusters of pieces are one speaker."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pembtools.arrays import Array, Matrix, Vector
from pembtools.clustering.links import verdict

_DIMENSIONS = 45.0  # An x-vector tells as much as so many independent ones.
_SHARED = 0.15  # of the speakers' variance: the room and the line, which all have in common
_VARIETY = 0.05  # the variance that a cluster's mean keeps, however long it is
_SAMENESS = 0.7  # how much of a mean's excess length is taken for noise
_ODD, _ODD_PER_SECOND = 3.0, 2.5  # minus the log odds of a laugh or the like, which fits nobody
_LINKS_SAY = 4.0


class Side(NamedTuple):
    """One side of a merge, or arrays of them."""

    square: Array  # of the length of its sum a
    weight: Array
    seconds: Array

    @property
    def variance(self) -> Array:
        """Of the mean around its speaker.

        Noise that does not average out, as in a phrase that is repeated, makes the mean too long.
        """
        excess = self.square / self.weight**2 - 1
        return _VARIETY + np.maximum(1 / self.weight, _SAMENESS * excess)


def merge_gain(product: Array, one: Side, other: Side, votes: Array) -> Array:
    """From the product of the two sums, and the segmenter's votes (2, ...). All broadcast."""
    cosine = product / np.sqrt(one.square * other.square + 1e-300)
    alike = ((1 + one.variance) * (1 + other.variance)) ** -0.5
    voices = _DIMENSIONS * (_log_density(cosine, alike) - _log_density(cosine, _SHARED * alike))
    total = one.seconds + other.seconds
    smaller = one.seconds * other.seconds / total
    odd = -_ODD - _ODD_PER_SECOND * smaller
    return np.logaddexp(voices, odd) + _LINKS_SAY * verdict(votes) - np.log(smaller / total)


def _log_density(cosine: Array, correlation: Array) -> Array:
    """Per dimension, of two Gaussian vectors with unit variance, but for a constant."""
    spread = 1 - correlation**2
    return -0.5 * np.log(spread) - (1 - correlation * cosine) / spread


@dataclass
class Sums:
    """Of each of K clusters."""

    a: Matrix
    weight: Vector
    seconds: Vector

    def __post_init__(self) -> None:
        self.square = np.einsum("kd,kd->k", self.a, self.a)

    def __len__(self) -> int:
        return len(self.a)

    @property
    def side(self) -> Side:
        return Side(self.square, self.weight, self.seconds)

    def gains(self, rows: slice, votes: Array) -> Matrix:
        """Of some clusters with all, given their votes (2, R, K): (R, K)."""
        ours = Side(*(own[rows, None] for own in self.side))
        return merge_gain(self.a[rows] @ self.a.T, ours, self.side, votes)

    def absorb(self, kept: int, gone: int) -> None:
        for totals in (self.a, self.weight, self.seconds):
            totals[kept] += totals[gone]
        self.square[kept] = self.a[kept] @ self.a[kept]
