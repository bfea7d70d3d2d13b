"""The greedy search of by-the-book AHC: always merge the pair that gains most."""

import numpy as np

from pembtools.backend.plda.likelihood import log_likelihood
from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.clustering.by_the_book.kernels.greedy import compiled_search, run_stage

_SECONDS_PER_VALUE = 2e-8  # of the plain search, roughly
_SECONDS_PER_MERGE = 1e-4


def search_merges(a: Matrix, b: Matrix, mass: Vector | float = 0.0) -> tuple[Array, Vector]:
    """All N - 1 merges in order, and their gains. a: (N, D), b: (N, D) or (1, D), mass: (N,).

    Merge t makes cluster N + t. A cluster's sums count for 1 / (1 + its total mass), so mass 0 is
    the paper's algorithm.
    """
    plain_seconds = len(a) * (_SECONDS_PER_MERGE + a.size * _SECONDS_PER_VALUE)
    search = compiled_search if run_stage.pays(plain_seconds, patience=1.0) else plain_search
    return search(a, b, np.zeros(len(a)) + mass)


def plain_search(a: Matrix, b: Matrix, mass: Vector) -> tuple[Array, Vector]:
    """With a table of all gains. A short clip is done this way before a kernel has even loaded."""
    count = len(a)
    sums, masses = np.zeros((2, 2 * count, a.shape[1])), np.r_[mass, np.zeros(count)]
    sums[0, :count], sums[1, :count] = a, b
    table, own = np.full((2 * count, 2 * count), -np.inf), np.zeros(2 * count)
    alive, merges, gains = np.zeros(2 * count, bool), np.zeros((count - 1, 2), np.int64), []
    for new in range(2 * count - 1):
        if new >= count:
            second, first = np.unravel_index(table.argmax(), table.shape)
            merges[new - count] = pair = [first, second]
            gains.append(table[second, first])
            sums[:, new], masses[new] = sums[:, pair].sum(axis=1), masses[pair].sum()
            alive[pair], table[pair], table[:, pair] = False, -np.inf, -np.inf
        ours, others = (
            sums[:, [new]] / (1 + masses[new]),
            sums[:, alive] / (1 + masses[alive, None]),
        )
        own[new] = log_likelihood(*ours)[0]
        table[new, alive] = log_likelihood(*(ours + others)) - (own[new] + own[alive])
        alive[new] = True
    return merges, np.array(gains)
