"""The exact greedy search of by-the-book AHC, compiled.

The gain of a merge is not reducible, so nearest-neighbour chains would merge the wrong pairs.
Instead, each pair belongs to the younger of its two clusters. A cluster never changes after its
birth, so it ranks the older ones once and keeps the best few. It looks again only when all of
those have merged away and it could still be next. Memory is linear in the number of windows.

Ranking takes two steps. A float32 pass over tiles of clusters, one cluster per vector lane, gives
an upper bound on each gain. Only bounds that could make the list are worked out in float64.

All kernels are in this one file because numba's cache notices changes only in a kernel's own.
"""

import heapq
from functools import partial
from typing import NamedTuple

import numpy as np
from numba import prange

from pembtools.arrays import Array, Matrix, Vector
from pembtools.compiled import in_threads, kernel, parallel_kernel, parallel_turn

LANES = 64
KEPT = 4
_WINDOWS_PER_TASK = 16
_PARALLEL_VALUES = 2**17  # below this many values per scan, waking the threads costs more


class Clusters(NamedTuple):
    """The windows are clusters 0..N-1, and merge t makes cluster N + t."""

    a: Matrix  # (N + 1, D) sums, by row; the last row is zeros
    b: Matrix
    mass: Vector  # (N,) by row; the sums are kept divided by 1 + mass
    row: Array  # (2N,) -1 once merged away
    likelihood: Vector  # (2N,)
    partners: Array  # (2N, KEPT) the best older clusters
    gains: Matrix  # (2N, KEPT) descending; no other older cluster gains more than the last


class Screen(NamedTuple):
    """float32 copies of the clusters, in slots by age."""

    tiles: Array  # (tiles, 2 D LANES): a, then b, each (D, LANES)
    offset: Vector  # (slots,) the margin for rounding less the likelihood; -inf for no cluster
    cluster: Array  # (slots,)
    slot: Array  # (2N,)
    window_b: Vector  # (D,) the largest b of any window
    windows: int  # how many have exactly that b: all or none
    parallel: bool = False


def search_merges(a: Matrix, b: Matrix, mass: Vector | float = 0.0) -> tuple[Array, Vector]:
    """All N - 1 merges in order, and their gains. a: (N, D), b: (N, D) or (1, D), mass: (N,).

    A cluster's sums count for 1 / (1 + its total mass). Mass 0 is the paper's algorithm.
    """
    count, dim = len(a), -(-a.shape[1] // 8) * 8
    sums = np.zeros((2, count + 1, dim))
    sums[0, :count, : a.shape[1]], sums[1, :count, : a.shape[1]] = a, b
    masses = np.zeros(count) + mass
    sums[:, :count] /= 1 + masses[:, None]
    clusters = Clusters(
        sums[0],
        sums[1],
        masses,
        row=np.r_[np.arange(count), np.full(count, -1)],
        likelihood=np.zeros(2 * count),
        partners=np.full((2 * count, KEPT), -1),
        gains=np.full((2 * count, KEPT), -np.inf),
    )
    tile_count = (count + count // 8) // LANES + 3
    shared = (sums[1, :count] == sums[1, 0]).all()
    screen = Screen(
        tiles=_aligned_zeros(tile_count, 2 * dim * LANES),
        offset=np.full(tile_count * LANES, -np.inf, np.float32),
        cluster=np.full(tile_count * LANES, 2 * count),
        slot=np.zeros(2 * count, np.int64),
        window_b=sums[1].max(axis=0),
        windows=count if shared else 0,
    )
    _enter_windows(clusters, screen)
    in_threads(partial(_rank_windows, clusters, screen), range(-(-count // _WINDOWS_PER_TASK)))
    with parallel_turn() as parallel:
        return _merge_all(clusters, screen._replace(parallel=parallel))


def _aligned_zeros(rows: int, columns: int) -> Matrix:
    """float32 rows that start on a cache line, so that no vector load straddles two."""
    spare = np.zeros(rows * columns + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: rows * columns].reshape(rows, columns)


@kernel
def _enter_windows(clusters: Clusters, screen: Screen) -> None:
    for window in range(len(clusters.a) - 1):
        _enter(clusters, screen, window, window)


@kernel
def _merge_all(clusters: Clusters, screen: Screen) -> tuple[Array, Vector]:
    count = len(clusters.a) - 1
    queue = [(-clusters.gains[window, 0], window) for window in range(count)]
    heapq.heapify(queue)
    merges, gains = np.empty((count - 1, 2), np.int64), np.empty(count - 1)
    used, step = count, 0
    while step < count - 1:
        claim, owner = heapq.heappop(queue)
        if clusters.row[owner] < 0:
            continue
        partner, gain = _best_partner(clusters, owner)
        if gain < -claim:
            heapq.heappush(queue, (-gain, owner))
            continue
        if partner >= 0:
            merges[step, 0], merges[step, 1], gains[step] = partner, owner, gain
            owner = _merge(clusters, screen, partner, owner, count + step)
            step += 1
            if used > (count - step) * 9 // 8 + LANES:
                used = _compact(screen, used)
            _enter(clusters, screen, owner, used)
            used += 1
        _rank(clusters, screen, owner)
        heapq.heappush(queue, (-clusters.gains[owner, 0], owner))
    return merges, gains


@kernel
def _best_partner(clusters: Clusters, owner: int) -> tuple[int, float]:
    """The best kept partner that still exists. With none, -1 and a bound on the others' gains."""
    for rank in range(KEPT):
        partner = clusters.partners[owner, rank]
        if partner >= 0 and clusters.row[partner] >= 0:
            return partner, clusters.gains[owner, rank]
    return -1, clusters.gains[owner, KEPT - 1]


@kernel
def _merge(clusters: Clusters, screen: Screen, first: int, second: int, new: int) -> int:
    a, b, mass = clusters.a, clusters.b, clusters.mass
    kept, freed = clusters.row[first], clusters.row[second]
    total = mass[kept] + mass[freed]
    kept_share, freed_share = (1 + mass[kept]) / (1 + total), (1 + mass[freed]) / (1 + total)
    for d in range(a.shape[1]):
        a[kept, d] = kept_share * a[kept, d] + freed_share * a[freed, d]
        b[kept, d] = kept_share * b[kept, d] + freed_share * b[freed, d]
    mass[kept] = total
    clusters.row[new] = kept
    for old in (first, second):
        clusters.row[old] = -1
        screen.offset[screen.slot[old]] = -np.inf
    return new


@kernel
def _joint_likelihood(a: Matrix, b: Matrix, i: int, j: int) -> float:
    """L of the sum of two rows, in float64, with one log for many dimensions."""
    quadratic, logs, product = 0.0, 0.0, 1.0
    for d in range(a.shape[1]):
        quadratic += (a[i, d] + a[j, d]) ** 2 / (1 + (b[i, d] + b[j, d]))
    for block in range(a.shape[1] // 8):
        factor = 1.0
        for d in range(8 * block, 8 * block + 8):
            factor *= 1 + (b[i, np.uint64(d)] + b[j, np.uint64(d)])
        product *= factor
        if product > 1e100:
            logs, product = logs + np.log(product), 1.0
    return 0.5 * (quadratic - logs - np.log(product))


@kernel
def _enter(clusters: Clusters, screen: Screen, cluster: int, slot: int) -> None:
    """Give a new cluster its likelihood and its place in the screen."""
    a, b, row = clusters.a, clusters.b, clusters.row[cluster]
    dim = a.shape[1]
    clusters.likelihood[cluster] = _joint_likelihood(a, b, row, len(a) - 1)
    tile, lane = divmod(slot, LANES)
    fits, quadratic = _fits_float32(a[row], b[row]), 0.0
    for d in range(dim):
        screen.tiles[tile, d * LANES + lane] = fits * a[row, d]
        screen.tiles[tile, (dim + d) * LANES + lane] = fits * b[row, d]
        quadratic += a[row, d] ** 2 / (1 + b[row, d])
    # A pair's terms are at most twice the sum of its clusters' own, and each of the screen's
    # roundings moves them by a share of 2^-24.
    logs = quadratic - 2 * clusters.likelihood[cluster]
    margin = 2.0**-24 * (dim / 2 + 24) * (quadratic + logs) + dim * 2.0**-22
    screen.offset[slot] = margin - clusters.likelihood[cluster] if fits else np.inf
    screen.cluster[slot], screen.slot[cluster] = cluster, slot


@kernel
def _fits_float32(a: Vector, b: Vector) -> bool:
    """Larger sums could overflow the screen. Their bound is infinite, which float64 settles."""
    too_large = 0
    for d in range(len(a)):
        too_large += abs(a[d]) + b[d] > 1e6
    return too_large == 0


@kernel
def _compact(screen: Screen, used: int) -> int:
    """Close the gaps that merged clusters left, and return the number of slots in use."""
    filled = 0
    for slot in range(used):
        if screen.offset[slot] == -np.inf:
            continue
        source, source_lane = divmod(slot, LANES)
        target, target_lane = divmod(filled, LANES)
        for start in range(0, screen.tiles.shape[1], LANES):
            screen.tiles[target, start + target_lane] = screen.tiles[source, start + source_lane]
        screen.offset[filled], screen.cluster[filled] = screen.offset[slot], screen.cluster[slot]
        screen.slot[screen.cluster[filled]] = filled
        filled += 1
    screen.cluster[filled:] = len(screen.slot)
    return filled


@kernel
def _fill_query(clusters: Clusters, screen: Screen, cluster: int, query: Matrix) -> None:
    """What the screen needs of a cluster, in four rows.

    They are a; 1 + b; 1 / p for a window of the shared b; and two numbers: the sum of log p for
    such a window, and how many denominators will likely fit one float32 product.
    """
    a, b = clusters.a[clusters.row[cluster]], clusters.b[clusters.row[cluster]]
    fits, logs, largest = _fits_float32(a, b), 0.0, 0.0
    for d in range(len(a)):
        query[0, d], query[1, d] = fits * a[d], 1 + fits * b[d]
        largest = max(largest, b[d], screen.window_b[d])
        if screen.windows:
            query[2, d] = 1 / (1 + b[d] + screen.window_b[d])
            logs += np.log(1 + b[d] + screen.window_b[d])
    query[3, 0], query[3, 1] = logs, 4 * max(1, 32 // np.log2(2 + 4 * largest))


@kernel
def _screen_tile(tile: Vector, query: Matrix, work: Vector) -> None:
    """Twice the joint L with each cluster of a tile, rounded up, in work[:LANES].

    Four fractions share one division, and a run of denominators shares one log.
    """
    dim, run = query.shape[1], int(query[3, 1])
    for lane in range(LANES):
        work[lane], work[LANES + lane] = 0, 1
    for first in range(0, dim, run):
        for d in range(first, min(first + run, dim), 4):
            a0, a1, a2, a3 = query[0, d], query[0, d + 1], query[0, d + 2], query[0, d + 3]
            b0, b1, b2, b3 = query[1, d], query[1, d + 1], query[1, d + 2], query[1, d + 3]
            a, b = tile[d * LANES :], tile[(dim + d) * LANES :]
            for lane in range(LANES):
                s0, p0 = a0 + a[lane], b0 + b[lane]
                s1, p1 = a1 + a[LANES + lane], b1 + b[LANES + lane]
                s2, p2 = a2 + a[2 * LANES + lane], b2 + b[2 * LANES + lane]
                s3, p3 = a3 + a[3 * LANES + lane], b3 + b[3 * LANES + lane]
                p01, p23 = p0 * p1, p2 * p3
                above = (s0 * s0 * p1 + s1 * s1 * p0) * p23 + (s2 * s2 * p3 + s3 * s3 * p2) * p01
                work[lane] += above / (p01 * p23)
                work[LANES + lane] *= p01 * p23
        for lane in range(LANES):
            work[lane] -= _log_from_below(work[LANES + lane])
            work[LANES + lane] = 1


@kernel
def _log_from_below(value: np.float32) -> np.float32:
    """Within 0.002, from the float's bits, which vectorises. It also holds after an overflow."""
    bits, one = np.float32(value).view(np.int32), np.float32(1)
    exponent = np.float32(np.int32((bits >> 23) - 127))
    mantissa = np.int32(bits & 0x007FFFFF | 0x3F800000).view(np.float32)
    ratio = (mantissa - one) / (mantissa + one)
    return np.float32(np.log(2)) * exponent + (ratio + ratio) * (
        one + ratio * ratio * np.float32(1 / 3)
    )


@kernel
def _screen_shared_tile(tile: Vector, query: Matrix, work: Vector) -> None:
    """The same for windows that share one b: no division, no log, and half the memory traffic."""
    for lane in range(LANES):
        work[lane] = 0
    for d in range(0, query.shape[1], 4):
        a0, a1, a2, a3 = query[0, d], query[0, d + 1], query[0, d + 2], query[0, d + 3]
        r0, r1, r2, r3 = query[2, d], query[2, d + 1], query[2, d + 2], query[2, d + 3]
        a = tile[d * LANES :]
        for lane in range(LANES):
            s0, s1 = a0 + a[lane], a1 + a[LANES + lane]
            s2, s3 = a2 + a[2 * LANES + lane], a3 + a[3 * LANES + lane]
            work[lane] += s0 * s0 * r0 + s1 * s1 * r1 + s2 * s2 * r2 + s3 * s3 * r3
    for lane in range(LANES):
        work[lane] -= query[3, 0]


@kernel
def _bound_tile(tile: Vector, offset: Vector, shared: bool, query: Matrix, bounds: Vector) -> float:
    """Bound the gain with each cluster of a tile, but for the query's own offset; give the peak."""
    if shared:
        _screen_shared_tile(tile, query, bounds)
    else:
        _screen_tile(tile, query, bounds)
    peak = -np.inf
    for lane in range(LANES):
        bounds[lane] = np.float32(0.5) * bounds[lane] + offset[lane]
        peak = max(peak, bounds[lane])
    return peak


@kernel
def _keep_best(
    clusters: Clusters, screen: Screen, owner: int, bounds: Matrix, peaks: Vector
) -> None:
    """Work out true gains in the order of their bounds, until no bound could make the list."""
    a, b, _, row, likelihood, partners, gains = clusters
    partners[owner], gains[owner] = -1, -np.inf
    own_tile, own_lane = divmod(screen.slot[owner], LANES)
    bounds[own_tile, own_lane:LANES] = -np.inf
    peaks[own_tile] = bounds[own_tile, :LANES].max()
    own_offset = screen.offset[screen.slot[owner]]
    while True:
        tile = np.argmax(peaks)
        if peaks[tile] <= gains[owner, KEPT - 1] - own_offset:
            return
        lane = np.argmax(bounds[tile, :LANES])
        bounds[tile, lane] = -np.inf
        peaks[tile] = bounds[tile, :LANES].max()
        other = screen.cluster[tile * LANES + lane]
        gain = _joint_likelihood(a, b, row[owner], row[other])
        gain -= likelihood[owner] + likelihood[other]
        for rank in range(KEPT):
            if gain > gains[owner, rank]:
                gain, gains[owner, rank] = gains[owner, rank], gain
                other, partners[owner, rank] = partners[owner, rank], other


@kernel
def _rank(clusters: Clusters, screen: Screen, owner: int) -> None:
    """Fill one cluster's list anew."""
    query = np.empty((4, clusters.a.shape[1]), np.float32)
    _fill_query(clusters, screen, owner, query)
    tile_count = screen.slot[owner] // LANES + 1
    bounds, peaks = np.empty((tile_count, 2 * LANES), np.float32), np.empty(tile_count)
    tiles, offsets = screen.tiles, screen.offset.reshape(-1, LANES)
    shared = screen.cluster[LANES - 1 : tile_count * LANES : LANES] < screen.windows
    if screen.parallel and tile_count * LANES * query.shape[1] > _PARALLEL_VALUES:
        _bound_in_parallel(tiles, offsets, shared, query, bounds, peaks)
    else:
        for t in range(tile_count):
            peaks[t] = _bound_tile(tiles[t], offsets[t], shared[t], query, bounds[t])
    _keep_best(clusters, screen, owner, bounds, peaks)


@parallel_kernel
def _bound_in_parallel(
    tiles: Matrix, offsets: Matrix, shared: Array, query: Matrix, bounds: Matrix, peaks: Vector
) -> None:
    for turn in prange(len(peaks)):
        t = _from_both_ends(turn, len(peaks))
        peaks[t] = _bound_tile(tiles[t], offsets[t], shared[t], query, bounds[t])


@kernel
def _rank_windows(clusters: Clusters, screen: Screen, task: int) -> None:
    """The first lists of a few windows at once, which reuses each tile while it is in the cache."""
    first = task * _WINDOWS_PER_TASK
    count = min(_WINDOWS_PER_TASK, len(clusters.a) - 1 - first)
    queries = np.empty((count, 4, clusters.a.shape[1]), np.float32)
    for q in range(count):
        _fill_query(clusters, screen, first + q, queries[q])
    tile_count = first // LANES + 1
    bounds = np.empty((count, tile_count, 2 * LANES), np.float32)
    peaks = np.empty((count, tile_count))
    for t in range(tile_count):
        tile, offset = screen.tiles[t], screen.offset[t * LANES :]
        for q in range(count):
            peaks[q, t] = _bound_tile(tile, offset, screen.windows > 0, queries[q], bounds[q, t])
    for q in range(count):
        _keep_best(clusters, screen, first + q, bounds[q], peaks[q])


@kernel
def _from_both_ends(turn: int, count: int) -> int:
    """0, last, 1, last but one... so that each thread's run of turns is equally hard."""
    half = int(np.int64(turn)) // 2  # prange counts unsigned
    return count - 1 - half if turn % 2 else half
