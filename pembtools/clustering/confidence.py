"""The probability that a window's speaker is right.

The HMM's posteriors are far too sure, as it takes overlapping windows for independent and its
speakers for the true ones. A logistic regression on a few features corrects that.
"""

import numpy as np
from scipy.special import expit

from pembtools.arrays import Matrix, Vector
from pembtools.backend.likelihood import Embeddings
from pembtools.clustering.resegmentation import Resegmented
from pembtools.timeline import Windows

_RIDGE = 5.0  # in seconds of evidence: how firmly the fit holds on to its start


def confidence_features(result: Resegmented, embeddings: Embeddings, windows: Windows) -> Matrix:
    """Per window: 1, its label's odds, its turn's length, its fit to the speaker, its precision."""
    labels = result.labels
    own = result.posteriors[np.arange(len(labels)), labels]
    log_odds = np.log((own + 1e-12) / (np.maximum(1 - own, 0) + 1e-12))
    start, end = windows.spans()
    turn = np.cumsum(windows.starts_turn(labels)) - 1
    turn_seconds = np.bincount(turn, end - start)[turn]
    weight = np.broadcast_to(embeddings.weight, embeddings.mean.shape)
    white = embeddings.mean * np.sqrt(weight)
    centre = (result.posteriors.T @ white)[labels]
    lengths = np.linalg.norm(white, axis=1) * np.linalg.norm(centre, axis=1)
    cosine = np.einsum("nd,nd->n", white, centre) / np.maximum(lengths, 1e-30)
    return np.column_stack(
        [
            np.ones(len(labels)),
            np.arcsinh(log_odds),
            np.log(np.clip(turn_seconds, 0.1, 20)),
            cosine - 0.5,
            np.log(weight.mean(axis=1) / max(weight.mean(), 1e-30) + 0.01),
        ]
    )


def confidence(features: Matrix, coefficients: tuple[float, ...]) -> Vector:
    return expit(features @ coefficients)


def fit_confidence(
    features: Matrix, right: Vector, seconds: Vector, start: tuple[float, ...]
) -> tuple[float, ...]:
    """Logistic regression on the seconds, out of each window's, in which its label is right."""
    from scipy.optimize import minimize

    def cost(coefficients: Vector) -> tuple[float, Vector]:
        log_odds, moved = features @ coefficients, coefficients - start
        value = seconds @ np.logaddexp(0, log_odds) - right @ log_odds + _RIDGE / 2 * moved @ moved
        return value, (seconds * expit(log_odds) - right) @ features + _RIDGE * moved

    return tuple(minimize(cost, np.array(start), jac=True, method="L-BFGS-B").x.tolist())
