"""The search itself.

The gain of a merge is not reducible, so nearest-neighbour chains would merge the wrong pairs.
Instead, each pair belongs to the younger of its two clusters. A cluster never changes after its
birth, so it ranks the older ones once and keeps the best few. It looks again only when all of
those have merged away and it could still be next.
"""

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.clustering.by_the_book.kernels.drift import drop_anchors, inherit_anchor
from pembtools.clustering.by_the_book.kernels.exact import merge
from pembtools.clustering.by_the_book.kernels.ranked import put, top
from pembtools.clustering.by_the_book.kernels.ranking import rank, rank_windows
from pembtools.clustering.by_the_book.kernels.slots import compact, enter, leave
from pembtools.clustering.by_the_book.kernels.state import (
    KEPT,
    LANES,
    WINDOWS_PER_TASK,
    Clusters,
    Scratch,
    Search,
    new_scratch,
    new_search,
)
from pembtools.runtime.kernels import Entry, kernel
from pembtools.runtime.threads import in_threads

_ENTER, _RANK, _MERGE = 1, 2, 4  # stages, as bits
_WINDOWS_PER_CALL = 16 * WINDOWS_PER_TASK


def compiled_search(a: Matrix, b: Matrix) -> tuple[Array, Vector]:
    search, count = new_search(a, b), len(a)

    def run(stages: int, first: int = 0, last: int = count) -> None:
        run_stage(search, new_scratch(search.screen), stages, first, min(last, count))

    if count <= 2 * _WINDOWS_PER_CALL:
        run(_ENTER | _RANK | _MERGE)
    else:
        run(_ENTER)
        starts = range(0, count, _WINDOWS_PER_CALL)[::-1]  # The last have the most to rank.
        in_threads(lambda first: run(_RANK, first, first + _WINDOWS_PER_CALL), starts)
        run(_MERGE)
    return search.merges, search.gains


@Entry
def run_stage(search: Search, scratch: Scratch, stages: int, first: int, last: int) -> None:
    """One entry for all stages, so that what they share is compiled once."""
    if stages & _ENTER:
        for window in range(first, last):
            enter(search.clusters, search.screen, window, window)
    if stages & _RANK:
        for start in range(first, last, WINDOWS_PER_TASK):
            count = min(WINDOWS_PER_TASK, last - start)
            rank_windows(search.clusters, search.screen, scratch, start, count)
    if stages & _MERGE:
        _merge_all(search, scratch)


@kernel
def _merge_all(search: Search, scratch: Scratch) -> None:
    clusters, screen, anchors, queue, merges, gains = search
    count = len(merges) + 1
    for window in range(count):
        put(queue, window, clusters.gains[window, 0])
    used, step = count, 0
    while step < count - 1:
        owner, claim = top(queue, len(queue.peaks))
        partner, gain = _best_partner(clusters, owner)
        if gain < claim:  # Its best partner has gone since.
            put(queue, owner, gain)
            continue
        if partner >= 0:
            new = count + step
            merges[step, 0], merges[step, 1], gains[step] = partner, owner, gain
            inherit_anchor(anchors, screen, partner, owner, new)
            merge(clusters, partner, owner, new)
            for old in (partner, owner):
                put(queue, old, -np.inf)
                leave(screen, old)
            owner, step = new, step + 1
            if used > (count - step) * 9 // 8 + LANES:
                used = compact(screen, used)
                drop_anchors(anchors)
            enter(clusters, screen, new, used)
            used += 1
        rank(clusters, screen, anchors, scratch, owner, gain)
        put(queue, owner, clusters.gains[owner, 0])


@kernel
def _best_partner(clusters: Clusters, owner: int) -> tuple[int, float]:
    """The best kept partner that still exists. With none, -1 and a bound on the others' gains."""
    for place in range(KEPT):
        partner = clusters.partners[owner, place]
        if partner >= 0 and clusters.row[partner] >= 0:
            return partner, clusters.gains[owner, place]
    return -1, clusters.gains[owner, KEPT - 1]
