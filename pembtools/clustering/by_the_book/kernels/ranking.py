"""Finding a cluster's best older partners."""

import numpy as np

from pembtools.clustering.by_the_book.kernels.drift import anchor_of, drifted_bounds, set_anchor
from pembtools.clustering.by_the_book.kernels.exact import gain_of
from pembtools.clustering.by_the_book.kernels.ranked import largest, put, top
from pembtools.clustering.by_the_book.kernels.screen import bound_tile, fill_query
from pembtools.clustering.by_the_book.kernels.state import (
    KEPT,
    LANES,
    Anchors,
    Clusters,
    Ranked,
    Scratch,
    Screen,
)
from pembtools.runtime.kernels import kernel

_GAINS_PER_TILE = 6  # So many exact gains take about as long as screening a tile.
_ANCHOR_SIZE = 6.0  # in windows; a smaller cluster moves too far with each merge


@kernel
def rank_windows(
    clusters: Clusters, screen: Screen, scratch: Scratch, first: int, count: int
) -> None:
    """The first lists of a few windows at once, which reuses each tile while it is in the cache."""
    queries, bounds, peaks, _ = scratch
    for q in range(count):
        fill_query(clusters, screen, first + q, queries[q])
    for tile in range(first // LANES + 1):
        bound_tile(screen, tile, scratch, count)
    for q in range(count):
        _keep_best(clusters, screen, first + q, Ranked(bounds[q], peaks[q]))


@kernel
def rank(
    clusters: Clusters, screen: Screen, anchors: Anchors, scratch: Scratch, owner: int, level: float
) -> None:
    """Fill one cluster's list anew. Its best gains are expected to be near `level`.

    Its anchor serves until the exact gains that its looser bounds let through have cost as much as
    a pass over the screen. Either choice is then at worst twice as slow as the other.
    """
    query, bounds, slot = scratch.queries[0], scratch.bounds[0], screen.slot[owner]
    a, b = clusters.a[clusters.row[owner]], clusters.b[clusters.row[owner]]
    anchor, known = anchor_of(anchors, owner), 0
    if anchor >= 0:
        expected = (
            drifted_bounds(anchors, anchor, screen, a, b, bounds, level) - anchors.usual[anchor]
        )
        if anchors.spent[anchor] + expected < _GAINS_PER_TILE * anchors.tiles[anchor]:
            known = anchors.tiles[anchor]
    fill_query(clusters, screen, owner, query)
    for tile in range(known, slot // LANES + 1):
        bound_tile(screen, tile, scratch, 1)
    if not known and screen.size[slot] >= _ANCHOR_SIZE:
        anchor = set_anchor(anchors, owner, a, b, bounds, slot // LANES)
    worked_out = _keep_best(clusters, screen, owner, Ranked(bounds, scratch.peaks[0]))
    if known:
        anchors.spent[anchor] += max(0, worked_out - anchors.usual[anchor])
    elif anchor >= 0:
        anchors.usual[anchor] = worked_out


@kernel
def _keep_best(clusters: Clusters, screen: Screen, owner: int, bounds: Ranked) -> int:
    """Work out gains in the order of their bounds, until no bound could make the list."""
    partners, gains, slot = clusters.partners[owner], clusters.gains[owner], screen.slot[owner]
    for place in range(KEPT):
        partners[place], gains[place] = -1, -np.inf
    tiles, worked_out = slot // LANES + 1, 0
    for lane in range(slot % LANES, LANES):
        bounds.values[tiles - 1, lane] = -np.inf
    for tile in range(tiles):
        bounds.peaks[tile] = largest(bounds.values[tile], LANES)
    while True:
        place, bound = top(bounds, tiles)
        if bound <= gains[KEPT - 1]:
            return worked_out
        put(bounds, place, -np.inf)
        other, worked_out = screen.cluster[place], worked_out + 1
        gain = gain_of(clusters, owner, other)
        for place in range(KEPT):
            if gain > gains[place]:
                gain, gains[place] = gains[place], gain
                other, partners[place] = partners[place], other
