"""The probability that a window's speaker is right.

The HMM's posteriors are far too sure, as it takes overlapping windows for independent and its
speakers for the true ones. A logistic regression on a few features corrects that.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.plda.preprocessing import with_length
from pembtools.base.arrays import Labels, Matrix, Vector, logistic
from pembtools.clustering.assignment import Assignment
from pembtools.clustering.merging import allowance
from pembtools.clustering.sums import Sums
from pembtools.timeline import Windows

_RIDGE = 5.0  # in seconds of evidence: how firmly the fit holds on to its start
_ENOUGH_SECONDS = 120.0
_CLEAR_WEIGHT = 1.5  # Windows of a higher e need less allowance on a cosine.
_SPLIT_WINDOWS = 200  # of a speaker, by which its split is judged


def confidence_features(
    result: Assignment, embeddings: Embeddings, windows: Windows, earlier_seconds: float = 0.0
) -> Matrix:
    """Per window: 1, its label's odds, its turn's length, its fit to the speaker, its precision.

    Then three on the number of speakers: how near its speaker is to a larger one, how well that
    speaker would split in two, and how much speech there is to tell by.
    """
    labels = result.labels
    own = result.posteriors[np.arange(len(labels)), labels]
    log_odds = np.log((own + 1e-12) / (np.maximum(1 - own, 0) + 1e-12))
    start, end = windows.spans()
    turn = np.cumsum(windows.starts_turn(labels)) - 1
    turn_seconds = np.bincount(turn, end - start)[turn]
    cosine, weight = _fit_and_weight(result, embeddings)
    speakers = Sums.of(embeddings, end - start, labels)
    whitening = np.sqrt(speakers.b.sum(axis=0))
    noisiness = min(1, _CLEAR_WEIGHT / (speakers.b.sum() / embeddings.mean.size + 1e-30))
    return np.column_stack(
        [
            np.ones(len(labels)),
            np.arcsinh(log_odds),
            np.log(np.clip(turn_seconds, 0.1, 20)),
            cosine - 0.5,
            np.log(weight / max(weight.mean(), 1e-30) + 0.01),
            _nearness(speakers, whitening, noisiness)[labels],
            _cleavage(embeddings, labels, end - start, whitening, noisiness)[labels],
            np.full(
                len(labels),
                np.log(min(((end - start).sum() + earlier_seconds) / _ENOUGH_SECONDS, 1)),
            ),
        ]
    )


def _fit_and_weight(result: Assignment, embeddings: Embeddings) -> tuple[Vector, Vector]:
    """Each window's cosine to its speaker where the noise is white, and its mean weight."""

    def whitened() -> Iterator[tuple[slice, Matrix, Matrix]]:
        for rows, block in embeddings.blocks():
            weight = block.statistics(1)[1]
            yield rows, block.mean * np.sqrt(weight), weight

    sums = reduce(np.add, (result.posteriors[rows].T @ white for rows, white, _ in whitened()))
    centres, (cosine, mean_weight) = with_length(sums, 1), np.zeros((2, len(embeddings)))
    for rows, white, weight in whitened():
        cosine[rows] = (with_length(white, 1) * centres[result.labels[rows]]).sum(axis=1)
        mean_weight[rows] = weight.mean(axis=1)
    return cosine, mean_weight


def _nearness(speakers: Sums, whitening: Vector, noisiness: float) -> Vector:
    units, seconds = with_length(whitening * speakers.mean, 1), speakers.seconds
    closeness = units @ units.T + noisiness * allowance(seconds)[:, None]
    return np.clip(np.where(seconds > seconds[:, None], closeness, 0).max(axis=1) - 0.4, 0, 0.5)


def _cleavage(
    embeddings: Embeddings, labels: Labels, seconds: Vector, whitening: Vector, noisiness: float
) -> Vector:
    """How far apart the two halves of each speaker are, cut across the axis of most spread."""
    distances = np.zeros(labels.max() + 1)
    for speaker, total in enumerate(np.bincount(labels, seconds)):
        rows = np.flatnonzero(labels == speaker)
        rows = rows[:: 1 + len(rows) // _SPLIT_WINDOWS]
        units = with_length(embeddings.mean[rows] * whitening, 1)
        centred = units - units.mean(axis=0)
        side = np.linalg.eigh(centred @ centred.T)[1][:, -1] > 0
        if len(rows) >= 4 and 0 < side.sum() < len(rows):
            one, other = with_length(np.array([side @ units, ~side @ units]), 1)
            share = np.average(side, weights=seconds[rows] + 1e-9)
            smaller = total * min(share, 1 - share)
            distances[speaker] = 1 - one @ other - noisiness * allowance(smaller)
    return np.clip(distances, 0, 0.5)


def confidence(features: Matrix, coefficients: tuple[float, ...]) -> Vector:
    return logistic(features @ coefficients)


def fit_confidence(
    features: Matrix, right: Vector, seconds: Vector, start: tuple[float, ...]
) -> tuple[float, ...]:
    """Logistic regression on the seconds, out of each window's, in which its label is right."""
    from scipy.optimize import minimize

    def cost(coefficients: Vector) -> tuple[float, Vector]:
        log_odds, moved = features @ coefficients, coefficients - start
        value = seconds @ np.logaddexp(0, log_odds) - right @ log_odds + _RIDGE / 2 * moved @ moved
        return value, (seconds * logistic(log_odds) - right) @ features + _RIDGE * moved

    return tuple(minimize(cost, np.array(start), jac=True, method="L-BFGS-B").x.tolist())
