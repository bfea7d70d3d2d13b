"""Bounds for a growing cluster from those that it had earlier.

Most merges add a window to a large cluster, which hardly moves its posterior N(m, v). With x = a/b
and the ceiling K, its gain with another cluster is

    K - r^2 / 2 - sum log(1 + v b) / 2,   where r^2 = sum (x - m)^2 / (v + 1 / b).

v only shrinks. So r falls by no more than the step of m, weighted by b, and the last term rises by
no more than sum b (v0 - v) / 2. That costs a few operations per cluster, not a few per dimension.
"""

import numpy as np

from pembtools.base.arrays import Matrix, Vector
from pembtools.clustering.by_the_book.kernels.state import LANES, Anchors, Screen
from pembtools.runtime.kernels import kernel


@kernel
def anchor_of(anchors: Anchors, cluster: int) -> int:
    for anchor in range(len(anchors.owner)):
        if anchors.owner[anchor] == cluster:
            return anchor
    return -1


@kernel
def inherit_anchor(anchors: Anchors, screen: Screen, first: int, second: int, new: int) -> None:
    """A merged cluster is near its larger part."""
    is_larger = screen.size[screen.slot[first]] > screen.size[screen.slot[second]]
    larger, smaller = (first, second) if is_larger else (second, first)
    for anchor in range(len(anchors.owner)):
        if anchors.owner[anchor] == larger:
            anchors.owner[anchor] = new
        elif anchors.owner[anchor] == smaller:
            anchors.owner[anchor] = -1


@kernel
def drop_anchors(anchors: Anchors) -> None:
    for anchor in range(len(anchors.owner)):
        anchors.owner[anchor] = -1


@kernel
def set_anchor(
    anchors: Anchors, cluster: int, a: Vector, b: Vector, bounds: Matrix, tiles: int
) -> int:
    """In the cluster's own place, or in that of the owner that has not grown for longest."""
    anchor = anchor_of(anchors, cluster)
    if anchor < 0:
        anchor = 0
        for other in range(len(anchors.owner)):
            anchor = other if anchors.owner[other] < anchors.owner[anchor] else anchor
    anchors.owner[anchor], anchors.tiles[anchor], anchors.spent[anchor] = cluster, tiles, 0
    for d in range(len(a)):
        anchors.posterior[anchor, 0, d] = a[d] / (1 + b[d])
        anchors.posterior[anchor, 1, d] = 1 / (1 + b[d])
    for tile in range(tiles):
        kept = anchors.bounds[anchor, tile * LANES :]
        for lane in range(LANES):
            kept[lane] = bounds[tile, lane]
    return anchor


@kernel
def drifted_bounds(
    anchors: Anchors,
    anchor: int,
    screen: Screen,
    a: Vector,
    b: Vector,
    bounds: Matrix,
    level: float,
) -> int:
    """Fill the tiles that the anchor covers, and return how many bounds are above `level`."""
    squared_step, shrinkage = 0.0, 0.0
    for d in range(len(a)):
        variance = 1 / (1 + b[d])
        squared_step += (
            screen.window_b[d] * (a[d] * variance - anchors.posterior[anchor, 0, d]) ** 2
        )
        shrinkage += screen.window_b[d] * (anchors.posterior[anchor, 1, d] - variance)
    # Both are rounded up by far more than float32 can lose.
    step = np.float32(1.001 * np.sqrt(2 * squared_step) + 1e-6)
    rise = np.float32(0.501 * (squared_step + shrinkage) + 1e-9)
    above, zero, rounding, least = 0, np.float32(0), np.float32(1e-6), np.float32(level)
    for tile in range(anchors.tiles[anchor]):
        old, offsets = anchors.bounds[anchor, tile * LANES :], screen.offset[tile * LANES :]
        ceilings, sizes, new = (
            screen.ceiling[tile * LANES :],
            screen.size[tile * LANES :],
            bounds[tile],
        )
        for lane in range(LANES):
            distance = np.sqrt(sizes[lane] * max(ceilings[lane] - old[lane], zero))
            bound = old[lane] + step * distance + rise * sizes[lane] + rounding * abs(old[lane])
            bound = bound if bound < np.inf else np.float32(np.inf)  # also for NaN
            new[lane] = bound if offsets[lane] > -np.inf else offsets[lane]
            above += new[lane] > least
    return above
