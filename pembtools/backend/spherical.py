"""A PLDA with one parameter, which a recording can supply: for extractors with no back end."""

import numpy as np

from pembtools.arrays import Matrix
from pembtools.backend.likelihood import Embeddings
from pembtools.backend.preprocessing import with_length
from pembtools.timeline import TOUCHING, Windows

_USUAL_COSINE = 0.45
_USUAL_PAIRS = 5  # A recording with so many pairs of windows has half the say.


def spherical_embeddings(xvectors: Matrix, windows: Windows) -> Embeddings:
    """Speakers and noise are both round, and share the variance of unit-length x-vectors.

    The speakers' share is the cosine between two windows of one speaker. Neighbours that do not
    overlap are mostly that, so the median of their cosines estimates it without labels.
    """
    unit = with_length(xvectors.astype(np.float64), 1.0)
    dim, relative = unit.shape[1], windows.duration / windows.duration.max()
    following = np.searchsorted(windows.start, windows.end - TOUCHING)
    first = np.flatnonzero((following < len(unit)) & (relative > 0.6))
    first = first[relative[following[first]] > 0.6]
    cosines = np.einsum("nd,nd->n", unit[first], unit[following[first]])
    say = len(first) / (len(first) + _USUAL_PAIRS)
    measured = np.median(cosines) if len(first) else 0.0
    share = np.clip(say * measured + (1 - say) * _USUAL_COSINE, 0.2, 0.9)
    # Noise grows as a window shrinks.
    weight = share / (1 - share) * relative[:, None] * np.ones(dim)
    return Embeddings(unit * np.sqrt(dim / share), weight)
