"""A PLDA with one parameter, which a recording can supply: for extractors with no back end."""

import numpy as np

from pembtools.arrays import Matrix, row_blocks
from pembtools.backend.likelihood import Embeddings
from pembtools.timeline import Windows

_USUAL_COSINE = 0.45
_USUAL_PAIRS = 5  # A recording with so many pairs of windows has half the say.


def spherical_embeddings(unit: Matrix, windows: Windows) -> Embeddings:
    """Speakers and noise are both round, and share the variance of unit-length x-vectors.

    The speakers' share is the cosine between two windows of one speaker. Neighbours that do not
    overlap are mostly that, so the median of their cosines estimates it without labels.
    `unit` is scaled in place.
    """
    dim, relative = unit.shape[1], windows.duration / windows.duration.max()
    first, second = windows.neighbours()
    cosines = [
        np.einsum("nd,nd->n", unit[first[rows]], unit[second[rows]])
        for rows in row_blocks(len(first))
    ]
    say = len(first) / (len(first) + _USUAL_PAIRS)
    measured = np.median(np.concatenate(cosines)) if cosines else 0.0
    share = np.clip(say * measured + (1 - say) * _USUAL_COSINE, 0.2, 0.9)
    unit *= np.sqrt(dim / share)
    # Noise grows as a window shrinks.
    return Embeddings(unit, np.full((1, dim), share / (1 - share)), relative)
