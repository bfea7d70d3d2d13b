"""Putting clusters into the screen, and taking them out."""

import numpy as np

from pembtools.base.arrays import Array, Vector
from pembtools.clustering.by_the_book.kernels.exact import joint_likelihood
from pembtools.clustering.by_the_book.kernels.state import LANES, Clusters, Screen
from pembtools.runtime.kernels import kernel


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
            screen.offset[filled], screen.ceiling[filled] = (
                screen.offset[slot],
                screen.ceiling[slot],
            )
            screen.size[filled], screen.cluster[filled] = screen.size[slot], screen.cluster[slot]
            old = slot // LANES * screen.tiles.shape[1] + slot % LANES
            screen.origin[filled], screen.slot[screen.cluster[slot]] = old, filled
            filled += 1
    for slot in range(filled, used):
        screen.offset[slot], screen.cluster[slot] = -np.inf, len(screen.slot)
    for first in range(0, filled, LANES):
        _refill(screen.tiles[first // LANES], screen.values, screen.origin[first:filled])
    return filled


@kernel
def _refill(tile: Vector, values: Vector, origins: Array) -> None:
    """By dimension and not by cluster, so that every cache line is fetched once."""
    lanes = min(LANES, len(origins))
    for start in range(0, len(tile), LANES):
        for lane in range(lanes):
            tile[np.uint64(start + lane)] = values[np.uint64(start + origins[lane])]
