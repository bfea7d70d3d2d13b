"""One precision per window from the norm of its raw x-vector, with no labels and no training."""

import numpy as np

from pembtools.backend.plda.preprocessing import cosines
from pembtools.base.arrays import Matrix, Vector, median, row_blocks
from pembtools.timeline import TOUCHING, Windows

_EXPONENT = 2.0  # Where the noise in a raw x-vector is constant, this is its signal-to-noise ratio.
_LEAST_PAIRS = 8
_DOUBT = 2.5  # standard errors within which the norm says nothing
_RANGE = 3.0  # how far a norm counts as above or below the median
_DEPENDENT = 6  # so many pairs in a row may share samples


def norm_precisions(xvectors: Matrix, mean: Matrix, within: Vector, windows: Windows) -> Vector:
    """Relative to the recording's median, or all 1 where the norm says nothing: (N,)."""
    log_norm = 0.5 * np.log(np.einsum("nd,nd->n", xvectors, xvectors, dtype=np.float64) + 1e-30)
    relative = np.clip(log_norm - median(log_norm), -np.log(_RANGE), np.log(_RANGE))
    return np.exp(_EXPONENT * _direction(relative, mean, within, windows) * relative)


def _direction(log_norm: Vector, mean: Matrix, within: Vector, windows: Windows) -> float:
    """1 if windows of a large norm are clearly steadier, -1 if they are clearly less so, else 0.

    A window and the next mostly have one speaker, so the angle between them is noise.
    """
    whole = windows.duration > 0.9 * windows.duration.max()
    first = np.flatnonzero(
        whole[:-1] & whole[1:] & (windows.start[1:] < windows.end[:-1] + TOUCHING)
    )
    if len(first) < _LEAST_PAIRS or log_norm.std() < 1e-3:
        return 0.0
    distances = np.empty(len(first))
    for rows in row_blocks(len(first)):
        distances[rows] = 2 - 2 * cosines(mean[first[rows]], mean[first[rows] + 1], within)
    x, y = (
        v - v.mean()
        for v in (log_norm[first] + log_norm[first + 1], np.log(np.abs(distances) + 1e-9))
    )
    errors = x * (y - x * (x @ y) / (x @ x + 1e-30))
    deviation = np.linalg.norm(np.convolve(errors, np.ones(_DEPENDENT))) / np.sqrt(_DEPENDENT)
    # In a short clip the errors' own spread is too uncertain to go below that of independent ones.
    evidence = -(x @ y) / (max(deviation, np.linalg.norm(x) * y.std()) + 1e-30)
    return float(np.sign(evidence) * np.clip(abs(evidence) - _DOUBT, 0, 1))
