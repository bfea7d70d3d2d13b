"""Forward-backward for an HMM that either keeps its speaker or draws one anew."""

import numpy as np

from pembtools.base.arrays import Matrix, Vector
from pembtools.runtime.kernels import Entry

_FLOOR = -400.0  # keeps every path possible, so that no sum is 0
# Starting numba takes half a second and 100 MB, which an hour of pieces does not repay.
_SECONDS_PER_ROW, _MOST_ROWS, _PATIENCE = 5e-6, 4000, 1.0  # of the passes in numpy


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
    rows = len(emission)
    is_long = rows > _MOST_ROWS or _passes.pays(rows * _SECONDS_PER_ROW, _PATIENCE)
    passes = compiled_passes if is_long else plain_passes
    posteriors, draws, norms = passes(emission, shares, stay)
    return posteriors, draws, float(np.log(norms).sum() + peak.sum())


def load_kernel() -> None:
    """From now on every call uses it, so that none stops to load it and all round alike."""
    compiled_passes(np.ones((1, 1)), np.ones(1), np.zeros(1))


def plain_passes(emission: Matrix, shares: Vector, stay: Vector) -> tuple[Matrix, Vector, Vector]:
    """The posteriors, the draws, and each window's likelihood given those before it."""
    stayed, drawn = emission * stay[:, None], emission * np.outer(1 - stay, shares)
    forward, backward, norms = [shares], [ones := np.ones(len(shares))], []
    for if_stayed, if_drawn in zip(stayed, drawn, strict=True):
        joint = if_stayed * forward[-1] + if_drawn
        norms.append(joint.dot(ones))
        forward.append(joint / norms[-1])
    stayed, drawn = (table / np.array(norms)[:, None] for table in (stayed, drawn))
    for if_stayed, if_drawn in zip(stayed[:0:-1], drawn[:0:-1], strict=True):
        backward.append(if_stayed * backward[-1] + if_drawn.dot(backward[-1]))
    rest = np.array(backward[::-1])
    return rest * forward[1:], (rest * drawn).sum(axis=0), np.array(norms)


def compiled_passes(
    emission: Matrix, shares: Vector, stay: Vector
) -> tuple[Matrix, Vector, Vector]:
    """The same, with no other table of that size."""
    results = np.empty(emission.shape), np.zeros(len(shares)), np.zeros(len(emission))
    passing = np.array([shares, np.ones(len(shares))])
    _passes(*map(np.ascontiguousarray, (emission, shares, stay)), passing, *results)
    return results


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
