"""AHC over a few clusters, by any gain, which may hear the segmenter's votes."""

from typing import Protocol

import numpy as np

from pembtools.base.arrays import Array, Matrix, row_blocks
from pembtools.clustering.merge_tree import MergeTree

MAX_CLUSTERS = 1000  # The search is cubic.


class Clusters(Protocol):
    def gains(self, rows: slice, votes: Array) -> Matrix:
        """Of merging some clusters with each of all, given their votes (2, R, K): (R, K)."""
        ...

    def absorb(self, kept: int, gone: int) -> None: ...


def agglomerate(clusters: Clusters, votes: Array) -> MergeTree:
    """Always merge the pair that gains most. It uses up the clusters and their votes (2, K, K)."""
    count = votes.shape[1]
    table = np.vstack([clusters.gains(rows, votes[:, rows]) for rows in row_blocks(count, 16)])
    np.fill_diagonal(table, -np.inf)
    nodes, pairs, gains = np.arange(count), [], []
    for new in range(count, 2 * count - 1):
        kept, gone = divmod(int(table.argmax()), count)
        pairs.append(nodes[[kept, gone]])
        gains.append(table[kept, gone])
        nodes[kept], row = new, slice(kept, kept + 1)
        clusters.absorb(kept, gone)
        votes[:, kept] = votes[:, :, kept] = votes[:, kept] + votes[:, gone]
        table[gone] = table[:, gone] = -np.inf
        anew = clusters.gains(row, votes[:, row])[0]
        table[kept] = table[:, kept] = np.where(table[kept] > -np.inf, anew, -np.inf)
    return MergeTree(np.array(pairs, np.int64).reshape(-1, 2), np.array(gains))
