"""Precisions from pooled statistics, fitted on a recording's own clusters, with no labels."""

import numpy as np

from pembtools.backend.plda.preprocessing import cosines
from pembtools.base.arrays import Array, Labels, Matrix, Vector, less_label_means, renumber
from pembtools.clustering.pieces.evidence import Evidence
from pembtools.clustering.pieces.merging import cluster_pieces

_USUAL_PIECES = 60  # A recording with so many has half the say; the prior is that nothing matters.
_LEAST_CLEARNESS = 0.3


def with_fitted_precisions(evidence: Evidence, summaries: Matrix) -> Evidence:
    """A ridge regression of how near each piece lies to its speaker, on what is known of it.

    Only differences within a cluster count. Else a steady song would make all people look noisy.
    """
    labels = cluster_pieces(evidence)
    surprise, known = _surprise(evidence, labels)
    if not known.any():
        return evidence
    inputs = less_label_means(np.column_stack([summaries, np.log(evidence.weight)]), labels)
    inputs[:, :-1] /= inputs[:, :-1].std(axis=0) + 1e-9
    seen = inputs[known]
    found = less_label_means(surprise[known, None], renumber(labels[known]))[:, 0]
    slopes = np.linalg.solve(seen.T @ seen + _USUAL_PIECES * np.eye(seen.shape[1]), seen.T @ found)
    return evidence.clearer(np.maximum(1 + inputs @ slopes, _LEAST_CLEARNESS))


def _surprise(evidence: Evidence, labels: Labels) -> tuple[Vector, Array]:
    """Each piece's cosine to the rest of its cluster, over the expected one, and where it counts.

    It does where that rest is more speaker than noise.
    """
    sums = evidence.sums(labels)
    rest = np.maximum(sums.weight[labels] - evidence.weight, 1e-9)
    found = cosines(evidence.a, sums.a[labels] - evidence.a, np.ones(evidence.a.shape[1]))
    return found * np.sqrt((1 + 1 / evidence.weight) * (1 + 1 / rest)), rest > 1
