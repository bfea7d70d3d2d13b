"""Forward-backward for an HMM that either keeps its speaker or draws one anew."""

import numpy as np

from pembtools.arrays import Matrix, Vector
from pembtools.compiled import kernel

_FLOOR = -400.0  # keeps every path possible, so that no sum is 0


def forward_backward(
    log_emission: Matrix, shares: Vector, stay: Vector
) -> tuple[Matrix, Vector, float]:
    """The posteriors (N, K), the expected draws of each speaker (K,), and the log-likelihood.

    Window t keeps the speaker before it with probability stay[t], which is 0 at t = 0, and
    otherwise draws from `shares`. So a step costs K operations, not K squared. `log_emission` is
    overwritten with the emissions, relative to each window's largest.
    """
    peak = log_emission.max(axis=1, keepdims=True)
    log_emission -= peak  # In place, as a day's windows times its speakers are many.
    emission = np.exp(np.maximum(log_emission, _FLOOR, out=log_emission), out=log_emission)
    posteriors, draws, log_likelihood = _passes(emission, shares, stay)
    return posteriors, draws, log_likelihood + float(peak.sum())


@kernel
def _passes(emission: Matrix, shares: Vector, stay: Vector) -> tuple[Matrix, Vector, float]:
    count, speakers = emission.shape
    posteriors, norms = np.empty((count, speakers)), np.zeros(count)
    forward = shares.copy()
    for t in range(count):
        for k in range(speakers):
            forward[k] = emission[t, k] * (stay[t] * forward[k] + (1 - stay[t]) * shares[k])
            norms[t] += forward[k]
        for k in range(speakers):
            forward[k] /= norms[t]
            posteriors[t, k] = forward[k]
    backward, draws = np.ones(speakers), np.zeros(speakers)
    for t in range(count - 1, -1, -1):
        any_draw = 0.0
        for k in range(speakers):
            posteriors[t, k] *= backward[k]
            backward[k] *= emission[t, k] / norms[t]
            draw = (1 - stay[t]) * shares[k] * backward[k]
            draws[k] += draw
            any_draw += draw
        for k in range(speakers):
            backward[k] = stay[t] * backward[k] + any_draw
    return posteriors, draws, np.log(norms).sum()
