"""The paper's baseline: Kaldi's PLDA scores of all pairs, and average linkage."""

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.special import expit

from pembtools.backend.plda.two_covariance import Plda
from pembtools.backend.settings import BaselineSettings
from pembtools.base.arrays import Matrix, Vector
from pembtools.base.limits import MAX_AVERAGE_LINKAGE_WINDOWS
from pembtools.clustering.merge_tree import MergeTree
from pembtools.errors import InputError

_LEAST_WINDOWS = 6  # for a PCA or a calibration to mean anything
_HISTOGRAM_BINS = 4096
_EM_ITERATIONS = 20


def average_linkage(vectors: Matrix, plda: Plda, settings: BaselineSettings) -> MergeTree:
    """From preprocessed x-vectors. A merge's gain is its mean score, less the calibration."""
    if len(vectors) > MAX_AVERAGE_LINKAGE_WINDOWS:
        raise InputError(
            f"--linkage average holds all pairs in memory and takes at most "
            f"{MAX_AVERAGE_LINKAGE_WINDOWS} windows per recording, not {len(vectors)}"
        )
    if len(vectors) == 1:
        return MergeTree(np.zeros((0, 2), np.int64), np.zeros(0))
    enough = len(vectors) >= _LEAST_WINDOWS
    if enough and settings.target_energy < 1:
        basis = principal_axes(vectors, settings.target_energy)
        between, within = (basis @ part @ basis.T for part in plda.covariances)
        vectors, plda = vectors @ basis.T, Plda.from_covariances(basis @ plda.mean, between, within)
    scores = pair_scores(vectors, plda)
    origin = crossing_point(scores) if enough and settings.calibrate else 0.0
    top = scores.max()
    merges = linkage(np.subtract(top, scores, out=scores), "average")
    return MergeTree(merges[:, :2].astype(np.int64), top - merges[:, 2] - origin)


def principal_axes(vectors: Matrix, target_energy: float) -> Matrix:
    """As in Kaldi, two more than fit within the target: (dim kept, dim)."""
    energy, axes = np.linalg.eigh(np.atleast_2d(np.cov(vectors, rowvar=False)))
    kept = np.count_nonzero(np.cumsum(energy[::-1]) <= target_energy * energy.sum()) + 2
    return axes.T[::-1][:kept]


def pair_scores(vectors: Matrix, plda: Plda) -> Vector:
    """Same-speaker log-likelihood ratios, in scipy's condensed order: (N (N - 1) / 2,)."""
    psi = np.maximum(plda.psi, 0)
    x = (vectors - plda.mean) @ plda.transform.T
    x /= np.sqrt(np.maximum(np.mean(x**2 / (psi + 1), axis=1, keepdims=True), 1e-30))
    cross = psi / (2 * psi + 1)
    constant = 0.5 * np.sum(2 * np.log1p(psi) - np.log1p(2 * psi))
    own = -0.5 * x**2 @ (cross * psi / (psi + 1)) + constant / 2
    scores = np.empty(len(x) * (len(x) - 1) // 2)
    filled = 0
    for first in range(0, len(x), 256):
        rows = slice(first, first + 256)
        block = (x[rows] * cross) @ x[first:].T + own[rows, None] + own[first:]
        above = block[np.arange(len(block))[:, None] < np.arange(block.shape[1])]
        scores[filled : filled + len(above)] = above
        filled += len(above)
    return scores


def crossing_point(scores: Vector) -> float:
    """Where two Gaussians of one variance, fitted by EM to a fine histogram, are equally likely."""
    centre, spread = scores.mean(), scores.std()
    if spread < 1e-6:
        return 0.0
    counts, edges = np.histogram(scores, _HISTOGRAM_BINS)
    values, shares = (edges[:-1] + edges[1:]) / 2 - centre, counts / len(scores)
    crossing, slope = 0.0, 2 / spread
    for _ in range(_EM_ITERATIONS):
        log_odds = slope * (values - crossing)
        members = shares * expit([-log_odds, log_odds])
        weights = members.sum(axis=1)
        means = members @ values / weights
        variance = max(shares @ values**2 - weights @ means**2, 1e-6 * spread**2)
        slope = (means[1] - means[0]) / variance
        crossing = means.mean() - np.log(weights[1] / weights[0]) / slope
    return float(centre + crossing)
