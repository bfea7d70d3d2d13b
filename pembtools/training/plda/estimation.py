"""Estimating, adapting and mixing two-covariance PLDAs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pembtools.backend.plda.two_covariance import Plda
from pembtools.base.arrays import Labels, Matrix, Vector

_RIDGE = 1e-6  # of the mean variance; keeps a covariance invertible
_WHITENING_FLOOR = 0.01  # of the mean variance; directions with no data are not blown up


@dataclass(frozen=True)
class SpeakerSums:
    """All that these estimates need to know of a corpus."""

    counts: Vector  # (K,)
    sums: Matrix  # (K, D)
    squares: Matrix  # (D, D)

    @classmethod
    def of(cls, batches: Iterable[tuple[Matrix, Labels]], speakers: int, dim: int) -> "SpeakerSums":
        total = cls(np.zeros(speakers), np.zeros((speakers, dim)), np.zeros((dim, dim)))
        for vectors, labels in batches:
            np.add.at(total.counts, labels, 1)
            np.add.at(total.sums, labels, vectors)
            total.squares[:] += vectors.T @ vectors
        return total

    @property
    def mean(self) -> Vector:
        return self.sums.sum(axis=0) / self.counts.sum()

    @property
    def covariance(self) -> Matrix:
        return self.squares / self.counts.sum() - np.outer(self.mean, self.mean)


def whitening(data: SpeakerSums, dim: int | None = None) -> Matrix:
    """Onto the `dim` principal axes, each with variance 1: (dim, D)."""
    variances, axes = np.linalg.eigh(data.covariance)
    variances = np.maximum(variances, _WHITENING_FLOOR * variances.mean())
    return (axes / np.sqrt(variances)).T[::-1][:dim]


def estimate_plda(data: SpeakerSums, iterations: int = 10, shrinkage: float | None = None) -> Plda:
    """EM, then each covariance is moved toward a sphere by the share `shrinkage`.

    By default that share follows the dimension over the data. Without it, K speakers leave all
    but K - 1 directions with no between-speaker variance, and new speakers cannot differ there.
    """
    counts = data.counts[:, None]
    (speakers, dim), vectors = data.sums.shape, data.counts.sum()
    mean = (data.sums / counts).mean(axis=0)
    offsets = data.sums / counts - mean
    scatter = data.squares - data.sums.T @ (data.sums / counts)
    ridge = _RIDGE * np.trace(data.covariance) / dim * np.eye(dim)
    between = within = np.trace(data.covariance) / dim * np.eye(dim)
    for _ in range(iterations):
        plda = Plda.from_covariances(mean, between, within)
        back = np.linalg.inv(plda.transform)
        observed = offsets @ plda.transform.T
        variance = plda.psi / (1 + counts * plda.psi)  # of each speaker's posterior
        centre = counts * variance * observed
        residual = observed - centre
        between = back @ (centre.T @ centre + np.diag(variance.sum(axis=0))) @ back.T / speakers
        doubt = (counts * residual).T @ residual + np.diag((counts * variance).sum(axis=0))
        within = (scatter + back @ doubt @ back.T) / vectors + ridge
    automatic = dim / (dim + speakers), dim / (dim + vectors - speakers)
    shares = automatic if shrinkage is None else (shrinkage, shrinkage)
    return Plda.from_covariances(mean, _shrink(between, shares[0]), _shrink(within, shares[1]))


def adapt_plda(plda: Plda, data: SpeakerSums, to_within: float, to_between: float) -> Plda:
    """As ivector-adapt-plda: share out the variance that unlabelled data has beyond the model's."""
    moved = data.mean - plda.mean
    whiten = plda.transform / np.sqrt(1 + plda.psi)[:, None]
    variances, axes = np.linalg.eigh(whiten @ (data.covariance + np.outer(moved, moved)) @ whiten.T)
    directions = np.linalg.solve(whiten, axes)
    excess = (directions * np.maximum(variances - 1, 0)) @ directions.T
    between, within = plda.covariances
    return Plda.from_covariances(
        data.mean, between + to_between * excess, within + to_within * excess
    )


def interpolate_pldas(first: Plda, second: Plda, second_weight: float) -> Plda:
    """Mix the means and both covariances."""
    pairs = zip((first.mean, *first.covariances), (second.mean, *second.covariances), strict=True)
    return Plda.from_covariances(*((1 - second_weight) * a + second_weight * b for a, b in pairs))


def _shrink(covariance: Matrix, share: float) -> Matrix:
    sphere = np.trace(covariance) / len(covariance) * np.eye(len(covariance))
    return (1 - share) * covariance + share * sphere
