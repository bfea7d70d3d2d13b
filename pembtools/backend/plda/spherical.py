"""A PLDA with one parameter, which a recording can supply: for extractors with no back end."""

import numpy as np

from pembtools.backend.plda.preprocessing import cosines
from pembtools.base.arrays import Matrix, Vector, median, row_blocks
from pembtools.timeline import Windows

_USUAL_COSINE = 0.45
_USUAL_PAIRS = 5  # A recording with so many pairs of windows has half the say.


def speakers_share(
    xvectors: Matrix,
    windows: Windows,
    whitening: Vector | float = 1.0,
    usual: float = _USUAL_COSINE,
) -> float:
    """Speakers and noise are both round, and share the variance of unit-length x-vectors.

    The speakers' share is the cosine between two windows of one speaker. Neighbours that do not
    overlap are mostly that, so the median of their cosines estimates it without labels.
    """
    first, second = windows.neighbours()
    found, weights = np.empty(len(first)), np.ones(xvectors.shape[1]) * whitening**2
    for rows in row_blocks(len(first)):
        found[rows] = cosines(xvectors[first[rows]], xvectors[second[rows]], weights)
    say = len(first) / (len(first) + _USUAL_PAIRS)
    measured = median(found) if len(first) else 0.0
    return min(max(say * measured + (1 - say) * usual, 0.2), 0.9)
