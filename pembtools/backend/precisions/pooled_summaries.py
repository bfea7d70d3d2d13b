"""Three numbers from a window's pooled statistics, which any extractor has."""

import numpy as np

from pembtools.backend.precisions.net import DEVIATION_FLOOR
from pembtools.base.arrays import Matrix


def summarise(stats: Matrix) -> Matrix:
    """The mean of the means, the log mean deviation, and the share of dead units: (N, 3)."""
    means, deviations = np.hsplit(stats[:, stats.shape[1] % 2 :].astype(np.float64), 2)
    level = np.log(np.maximum(deviations, DEVIATION_FLOOR).mean(axis=1))
    return np.column_stack([means.mean(axis=1), level, (deviations < DEVIATION_FLOOR).mean(axis=1)])
