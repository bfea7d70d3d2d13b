"""AHC over a few clusters, by any gain."""

from collections.abc import Callable

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector, row_blocks


def greedy_merges(
    count: int,
    gains_of: Callable[[slice], Matrix],
    absorb: Callable[[int, int], None],
    rows_at_once: int = 16,
    enough: int = 1,
) -> tuple[Array, Vector]:
    """Always merge the pair that gains most. Returns the pairs and gains of a `MergeTree`.

    Once no merge gains and at most `enough` clusters are left, the rest of the tree is arbitrary.
    """
    table = np.empty((count, count))
    for rows in row_blocks(count, rows_at_once):
        table[rows] = gains_of(rows)
    np.fill_diagonal(table, -np.inf)
    claims = table.max(axis=1)  # No row holds more. One whose best partner has gone holds less.
    nodes, absent, pairs = np.arange(count), np.zeros(count), []
    gains: list[float] = []
    while len(gains) < count - 1:
        kept = int(claims.argmax())
        gone = int((row := table[kept] + absent).argmax())
        if row[gone] < claims[kept]:
            claims[kept] = row[gone]
            continue
        if claims[kept] == -np.inf or (claims[kept] <= 0 and count - len(gains) <= enough):
            break
        pairs.append(sorted(nodes[[kept, gone]]))
        nodes[kept] = count + len(gains)
        gains.append(table[kept, gone])
        absorb(kept, gone)
        absent[gone] = claims[gone] = -np.inf
        anew = gains_of(slice(kept, kept + 1))[0] + absent
        anew[kept] = -np.inf
        table[kept] = table[:, kept] = anew
        np.maximum(claims, anew, out=claims)
        claims[kept] = anew.max()
    whole, *others = nodes[absent == 0]
    for other in others:
        pairs.append([whole, other])
        whole = count + len(gains)
        gains.append(-np.inf)
    return np.array(pairs, np.int64).reshape(-1, 2), np.array(gains)
