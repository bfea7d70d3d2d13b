"""The likelihood of a cluster of probabilistic embeddings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pembtools.base.arrays import Array, Labels, Matrix, Vector, row_blocks, sum_by_label


@dataclass(frozen=True)
class Embeddings:
    """Each window's x-hat, and its weight e, which is `weight` times `trust`.

    With one shared row of weights, nothing but the means takes N times D numbers.
    """

    mean: Matrix  # (N, D)
    weight: Matrix  # (N, D) or (1, D)
    trust: Vector | None = None  # (N,)

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, rows: Array | slice) -> "Embeddings":
        return Embeddings(
            self.mean[rows],
            self.weight[rows] if len(self.weight) > 1 else self.weight,
            None if self.trust is None else self.trust[rows],
        )

    def trusted(self, factor: Vector) -> "Embeddings":
        return replace(self, trust=factor if self.trust is None else factor * self.trust)

    def blocks(self) -> Iterator[tuple[slice, "Embeddings"]]:
        return ((rows, self[rows]) for rows in row_blocks(len(self)))

    def statistics(self, scale: float) -> tuple[Matrix, Matrix]:
        """The terms a and b that add up over a cluster. b is one row if all windows share it."""
        weight = self.weight * (scale if self.trust is None else scale * self.trust[:, None])
        return weight * self.mean, weight

    def energy(self) -> float:
        """The sum of e x-hat^2, with which all gains grow."""
        return sum(float(np.vdot(own.statistics(1)[0], own.mean)) for _, own in self.blocks())

    def group_sums(self, groups: Labels) -> tuple[Matrix, Matrix]:
        """a and b of each group, at scale 1: (N,) -> (K, D), (K, D)."""
        sums = np.zeros((2, groups.max() + 1, self.mean.shape[1]))
        for rows, block in self.blocks():
            present = np.flatnonzero(np.bincount(groups[rows]))
            own = present.searchsorted(groups[rows])
            for total, terms in zip(sums, np.broadcast_arrays(*block.statistics(1)), strict=True):
                total[present] += sum_by_label(terms, own)
        return sums[0], sums[1]

    def soft_sums(self, membership: Matrix) -> tuple[Matrix, Matrix]:
        """The same where a window belongs to groups by degrees: (N, K) -> (K, D), (K, D)."""
        a, b = np.zeros((2, membership.shape[1], self.mean.shape[1]))
        shared = len(self.weight) == 1
        for rows, own in self.blocks():
            counted = membership[rows].T * (1.0 if own.trust is None else own.trust)
            a += counted @ own.mean * own.weight if shared else counted @ (own.weight * own.mean)
            b += counted.sum(axis=1)[:, None] * own.weight if shared else counted @ own.weight
        return a, b

    def expected_log_likelihood(self, mean: Matrix, variance: Matrix) -> Matrix:
        """Of each window under each speaker, but for a constant: (K, D), (K, D) -> (N, K)."""
        scores, spread = np.empty((len(self), len(mean))), 0.5 * (mean**2 + variance)
        shared = len(self.weight) == 1
        for rows, own in self.blocks():
            fit = own.mean @ (own.weight * mean).T if shared else own.weight * own.mean @ mean.T
            scores[rows] = fit - own.weight @ spread.T
        return scores if self.trust is None else np.multiply(scores, self.trust[:, None], scores)


def effective_precision(within: Vector, precision: Matrix) -> Matrix:
    """e = w b / (w + b): (D,), (N, D) -> (N, D)."""
    with np.errstate(divide="ignore", over="ignore"):  # b = 0 gives 0, and b = inf gives w
        return 1 / (1 / within + 1 / precision.astype(np.float64))


def log_likelihood(a: Array, b: Array) -> Array:
    """L of clusters from their sums, up to a constant that cancels: (..., D) -> (...)."""
    return 0.5 * (a**2 / (1 + b) - np.log1p(b)).sum(axis=-1)
