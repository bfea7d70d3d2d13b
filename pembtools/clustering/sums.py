"""All that is kept of a cluster: sums, which add up when two clusters merge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.base.arrays import Array, Labels, Matrix, Vector


@dataclass(frozen=True)
class Sums:
    """A row for each of K clusters."""

    a: Matrix  # (K, D) the paper's two sums
    b: Matrix
    seconds: Vector

    @classmethod
    def of(cls, embeddings: Embeddings, seconds: Vector, labels: Labels) -> "Sums":
        return cls(*embeddings.group_sums(labels), np.bincount(labels, seconds))

    @classmethod
    def none(cls, dim: int) -> "Sums":
        return cls(np.zeros((0, dim)), np.zeros((0, dim)), np.zeros(0))

    @classmethod
    def stacked(cls, *parts: "Sums") -> "Sums":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: Array | Sequence[int] | slice) -> "Sums":
        return Sums(self.a[rows], self.b[rows], self.seconds[rows])

    @property
    def mean(self) -> Matrix:
        return self.a / (self.b + 1e-30)

    def by(self, labels: Labels, count: int) -> "Sums":
        """The rows that share a label, added up."""
        members = (labels == np.arange(count)[:, None]).astype(float)
        return Sums(members @ self.a, members @ self.b, members @ self.seconds)

    def absorb(self, kept: int, gone: int) -> None:
        for totals in (self.a, self.b, self.seconds):
            totals[kept] += totals[gone]
