"""The log odds that two clusters of pieces are one speaker."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pembtools.backend.settings import SpeakerSettings
from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.clustering.links import verdict
from pembtools.clustering.speakers.same_speaker import Mean, same_speaker

_SAMENESS = 0.7  # how much of a mean's excess length is taken for noise


class Side(NamedTuple):
    """One side of a merge, or arrays of them."""

    square: Array  # of the length of its sum a
    weight: Array
    seconds: Array

    @property
    def mean(self) -> Mean:
        """Noise that does not average out, as in a phrase that is repeated, makes it too long."""
        excess = self.square / self.weight**2 - 1
        return Mean(self.square, np.maximum(1 / self.weight, _SAMENESS * excess), self.seconds)


@dataclass
class Sums:
    """Of each of K clusters."""

    a: Matrix
    weight: Vector
    seconds: Vector
    model: SpeakerSettings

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
        product = self.a[rows] @ self.a.T
        return same_speaker(product, ours.mean, self.side.mean, verdict(votes), self.model)

    def absorb(self, kept: int, gone: int) -> None:
        for totals in (self.a, self.weight, self.seconds):
            totals[kept] += totals[gone]
        self.square[kept] = self.a[kept] @ self.a[kept]
