"""Forward-backward for an HMM that either keeps its speaker or draws one anew."""

import numpy as np

from pembtools.base.arrays import Matrix, Vector
from pembtools.runtime.kernels import Entry

_FLOOR = -400.0  # keeps every path possible, so that no sum is 0
_SECONDS_PER_VALUE = 3e-6  # in plain Python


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
    posteriors, norms = np.empty(emission.shape), np.zeros(len(emission))
    draws, passing = np.zeros(len(shares)), np.array([shares, np.ones(len(shares))])
    compiled = _passes.pays(emission.size * _SECONDS_PER_VALUE, patience=0.15)
    passes = _passes if compiled else _passes.plain
    passes(*map(np.ascontiguousarray, (emission, shares, stay)), passing, posteriors, draws, norms)
    return posteriors, draws, float(np.log(norms).sum() + peak.sum())


def load_kernel() -> None:
    """From now on every call uses it, so that none stops to load it and all round alike."""
    one = np.ones(1)
    _passes(np.ones((1, 1)), one, one, np.ones((2, 1)), np.ones((1, 1)), np.ones(1), np.ones(1))


@Entry
def _passes(
    emission: Matrix,
    shares: Vector,
    stay: Vector,
    passing: Matrix,
    posteriors: Matrix,
    draws: Vector,
    norms: Vector,
) -> None:
    """`passing` has the start of each pass. The last three arguments take the results."""
    (count, speakers), forward, backward = emission.shape, passing[0], passing[1]
    for t in range(count):
        for k in range(speakers):
            forward[k] = emission[t, k] * (stay[t] * forward[k] + (1 - stay[t]) * shares[k])
            norms[t] += forward[k]
        for k in range(speakers):
            forward[k] /= norms[t]
            posteriors[t, k] = forward[k]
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
