"""Putting clusters into the screen, and taking them out."""

import numpy as np

from pembtools.arrays import Vector
from pembtools.clustering.search.exact import joint_likelihood
from pembtools.clustering.search.state import LANES, Clusters, Screen
from pembtools.compiled import kernel


@kernel
def enter(clusters: Clusters, screen: Screen, cluster: int, slot: int) -> None:
    """Give a new cluster its likelihood and its place in the screen."""
    row = clusters.row[cluster]
    likelihood = joint_likelihood(clusters.a, clusters.b, row, len(clusters.a) - 1)
    a, b, tile, lane = clusters.a[row], clusters.b[row], screen.tiles[slot // LANES], slot % LANES
    dim, fits, quadratic, spread, size = len(a), fits_float32(a, b), 0.0, 0.0, 1e-30
    for d in range(dim):
        tile[d * LANES + lane], tile[(dim + d) * LANES + lane] = fits * a[d], fits * b[d]
        size = max(size, b[d] / (screen.window_b[d] + 1e-300))
    for d in range(dim):
        term = a[d] ** 2 / (1 + b[d])
        quadratic, spread = quadratic + term, spread + term / (b[d] + 1e-300)
    # A pair's terms are at most twice the sum of its clusters' own, and each of the screen's
    # roundings moves them by a share of 2^-24.
    logs = quadratic - 2 * likelihood
    margin = 2.0**-24 * (dim / 2 + 24) * (quadratic + logs) + dim * 2.0**-22
    screen.offset[slot] = margin - likelihood if fits else np.inf
    screen.ceiling[slot], screen.size[slot] = 0.5001 * (spread + logs) + margin, size
    clusters.likelihood[cluster] = likelihood
    screen.cluster[slot], screen.slot[cluster] = cluster, slot


@kernel
def leave(screen: Screen, cluster: int) -> None:
    screen.offset[screen.slot[cluster]] = -np.inf


@kernel
def fits_float32(a: Vector, b: Vector) -> bool:
    """Larger sums could overflow the screen. Their bound is infinite, which float64 settles."""
    too_large = 0
    for d in range(len(a)):
        too_large += abs(a[d]) + b[d] > 1e6
    return too_large == 0


@kernel
def compact(screen: Screen, used: int) -> int:
    """Close the gaps that merged clusters left, and return the number of slots in use."""
    filled = 0
    for slot in range(used):
        if screen.offset[slot] > -np.inf:
            if filled < slot:
                _move(screen, slot, filled)
            filled += 1
    for slot in range(filled, used):
        screen.offset[slot], screen.cluster[slot] = -np.inf, len(screen.slot)
    return filled


@kernel
def _move(screen: Screen, old: int, new: int) -> None:
    source, target = screen.tiles[old // LANES], screen.tiles[new // LANES]
    for start in range(0, len(source), LANES):
        target[np.uint64(start + new % LANES)] = source[np.uint64(start + old % LANES)]
    screen.offset[new], screen.ceiling[new] = screen.offset[old], screen.ceiling[old]
    screen.size[new], screen.cluster[new] = screen.size[old], screen.cluster[old]
    screen.slot[screen.cluster[new]] = new
