"""All that is kept of old speech: sums, which add up over a cluster."""

from dataclasses import dataclass

import numpy as np

from pembtools.base.arrays import Array, Labels, Matrix, Vector


@dataclass(frozen=True)
class Totals:
    """A row for each of K clusters."""

    direction: Matrix  # (K, D) This and the next three are for the model of speakers.
    weight: Vector
    unaveraged: Vector
    seconds: Vector
    a: Matrix  # (K, D) the PLDA's sums, with each moment counted once
    b: Matrix
    said: Matrix  # (K, labels) the seconds that were given out under each label

    @classmethod
    def none(cls, dim: int) -> "Totals":
        rows, empty = np.zeros((0, dim)), np.zeros(0)
        return cls(rows, empty, empty, empty, rows, rows, np.zeros((0, 0)))

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, rows: Array | list[int]) -> "Totals":
        return Totals(*(own[rows] for own in vars(self).values()))

    def __add__(self, more: "Totals") -> "Totals":
        """Its rows below ours."""
        width = max(self.said.shape[1], more.said.shape[1])
        parts = (vars(own) | {"said": own.said_among(width)} for own in (self, more))
        return Totals(*map(np.concatenate, zip(*(own.values() for own in parts), strict=True)))

    def said_among(self, labels: int) -> Matrix:
        missing = labels - self.said.shape[1]
        return np.hstack([self.said, np.zeros((len(self), missing))]) if missing else self.said

    def by(self, labels: Labels, count: int) -> "Totals":
        """The rows that share a label, added up."""
        members = (labels == np.arange(count)[:, None]).astype(float)
        return Totals(*(members @ own for own in vars(self).values()))
