"""The sums and likelihoods in float64, which decide every merge."""

import numpy as np

from pembtools.base.arrays import Matrix
from pembtools.clustering.by_the_book.kernels.state import Clusters
from pembtools.runtime.kernels import kernel


@kernel
def gain_of(clusters: Clusters, first: int, second: int) -> float:
    joint = joint_likelihood(clusters.a, clusters.b, clusters.row[first], clusters.row[second])
    return joint - (clusters.likelihood[first] + clusters.likelihood[second])


@kernel
def joint_likelihood(a: Matrix, b: Matrix, i: int, j: int) -> float:
    """L of the sum of two rows. A run of dimensions shares one log, if their product fits."""
    dim, quadratic, logs = a.shape[1], 0.0, 0.0
    for first in range(0, dim, 256):
        product, run = 1.0, range(np.uint64(first), np.uint64(min(first + 256, dim)))
        for d in run:
            precision = 1 + (b[i, d] + b[j, d])
            quadratic += (a[i, d] + a[j, d]) ** 2 / precision
            product *= precision
        if product < np.inf:
            logs += np.log(product)
        else:
            logs += _sum_of_logs(b, i, j, first, min(first + 256, dim))
    return 0.5 * (quadratic - logs)


@kernel
def _sum_of_logs(b: Matrix, i: int, j: int, first: int, last: int) -> float:
    logs, product = 0.0, 1.0
    for start in range(first, last, 8):
        factor = 1.0
        for d in range(np.uint64(start), np.uint64(start + 8)):
            factor *= 1 + (b[i, d] + b[j, d])
        product *= factor
        if product > 1e100:
            logs, product = logs + np.log(product), 1.0
    return logs + np.log(product)


@kernel
def merge(clusters: Clusters, first: int, second: int, new: int) -> None:
    a, b = clusters.a, clusters.b
    kept, freed = clusters.row[first], clusters.row[second]
    for d in range(a.shape[1]):
        a[kept, d] += a[freed, d]
        b[kept, d] += b[freed, d]
    clusters.row[new], clusters.row[first], clusters.row[second] = kept, -1, -1
