"""The likelihood of a cluster of probabilistic embeddings."""

from dataclasses import dataclass

import numpy as np

from pembtools.arrays import Array, Matrix, Vector


@dataclass(frozen=True)
class Embeddings:
    """Each window's x-hat, and its weight e: (N, D), and (N, D) or one shared row (1, D)."""

    mean: Matrix
    weight: Matrix

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, rows: Array) -> "Embeddings":
        return Embeddings(
            self.mean[rows], self.weight[rows] if len(self.weight) > 1 else self.weight
        )

    def statistics(self, scale: float) -> tuple[Matrix, Matrix]:
        """The terms a and b that add up over a cluster. b keeps the shape of the weights."""
        weight = scale * self.weight
        return weight * self.mean, weight


def effective_precision(within: Vector, precision: Matrix) -> Matrix:
    """e = w b / (w + b): (D,), (N, D) -> (N, D)."""
    with np.errstate(divide="ignore", over="ignore"):  # b = 0 gives 0, and b = inf gives w
        return 1 / (1 / within + 1 / precision.astype(np.float64))


def log_likelihood(a: Array, b: Array) -> Array:
    """L of clusters from their sums, up to a constant that cancels: (..., D) -> (...)."""
    return 0.5 * (a**2 / (1 + b) - np.log1p(b)).sum(axis=-1)
