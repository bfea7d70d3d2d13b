"""The arrays of a search. All are made here, as numba is slow to compile what allocates."""

from typing import NamedTuple

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector

LANES = 64
KEPT = 4
WINDOWS_PER_TASK = 16
_ANCHORS = 16


class Clusters(NamedTuple):
    """The windows are clusters 0..N-1, and merge t makes cluster N + t."""

    a: Matrix  # (N + 1, D) sums, by row; the last row is zeros
    b: Matrix
    row: Array  # (2N,) -1 once merged away
    likelihood: Vector  # (2N,)
    partners: Array  # (2N, KEPT) the best older clusters
    gains: Matrix  # (2N, KEPT) descending; no other older cluster gains more than the last


class Screen(NamedTuple):
    """float32 copies of the clusters, in slots by age. LANES slots are a tile."""

    tiles: Matrix  # (tiles, 2 D LANES): a, then b, each (D, LANES)
    values: Vector  # the same memory, flat
    origin: Array  # (slots,) room for closing gaps: where in `values` each cluster was
    offset: Vector  # (slots,) the margin for rounding less the likelihood; -inf for no cluster
    ceiling: Vector  # (slots,) the most that it could gain from any merge
    size: Vector  # (slots,) its b is at most so many times `window_b`
    cluster: Array  # (slots,)
    slot: Array  # (2N,)
    window_b: Vector  # (D,) the largest b of any window
    windows: int  # how many have exactly that b: all or none


class Anchors(NamedTuple):
    """The bounds that a few growing clusters had at their last pass over the screen."""

    owner: Array  # (A,) the cluster that it has grown into, or -1
    tiles: Array  # (A,) how many it covers
    usual: Array  # (A,) how many gains had to be worked out at that time
    spent: Array  # (A,) how many more than that since
    posterior: Array  # (A, 2, D) the mean and variance of that time
    bounds: Matrix  # (A, slots)


class Ranked(NamedTuple):
    """Numbers in rows of LANES, with the largest of each row, so that the top is found quickly."""

    values: Array
    peaks: Array


class Scratch(NamedTuple):
    """One thread's room for ranking a few clusters at once."""

    queries: Array  # (WINDOWS_PER_TASK, 4, D)
    bounds: Array  # (WINDOWS_PER_TASK, tiles, LANES)
    peaks: Matrix  # (WINDOWS_PER_TASK, tiles)
    work: Matrix  # (WINDOWS_PER_TASK, 2 LANES)


class Search(NamedTuple):
    clusters: Clusters
    screen: Screen
    anchors: Anchors
    queue: Ranked  # what each cluster claims to gain at most
    merges: Array  # (N - 1, 2)
    gains: Vector  # (N - 1,)


def new_search(a: Matrix, b: Matrix) -> Search:
    count, dim = len(a), -(-a.shape[1] // 8) * 8
    sums = np.zeros((2, count + 1, dim))
    sums[0, :count, : a.shape[1]], sums[1, :count, : a.shape[1]] = a, b
    clusters = Clusters(
        sums[0],
        sums[1],
        row=np.full(2 * count, -1),
        likelihood=np.zeros(2 * count),
        partners=np.full((2 * count, KEPT), -1),
        gains=np.full((2 * count, KEPT), -np.inf),
    )
    clusters.row[:count] = np.arange(count)
    tiles = (count + count // 8) // LANES + 3
    values = _aligned_zeros(tiles, 2 * dim * LANES)
    screen = Screen(
        tiles=values,
        values=values.ravel(),
        origin=np.empty(tiles * LANES, np.int64),
        offset=np.full(tiles * LANES, -np.inf, np.float32),
        ceiling=np.zeros(tiles * LANES, np.float32),
        size=np.zeros(tiles * LANES, np.float32),
        cluster=np.full(tiles * LANES, 2 * count),
        slot=np.zeros(2 * count, np.int64),
        window_b=sums[1].max(axis=0),
        windows=count if len(b) == 1 else 0,
    )
    anchors = Anchors(
        owner=np.full(_ANCHORS, -1),
        tiles=np.zeros(_ANCHORS, np.int64),
        usual=np.zeros(_ANCHORS, np.int64),
        spent=np.zeros(_ANCHORS, np.int64),
        posterior=np.zeros((_ANCHORS, 2, dim)),
        bounds=np.empty((_ANCHORS, tiles * LANES), np.float32),
    )
    rows = 2 * count // LANES + 1
    queue = Ranked(np.full((rows, LANES), -np.inf), np.full(rows, -np.inf))
    return Search(
        clusters, screen, anchors, queue, np.empty((count - 1, 2), np.int64), np.empty(count - 1)
    )


def new_scratch(screen: Screen) -> Scratch:
    tiles, dim = len(screen.tiles), len(screen.window_b)
    return Scratch(
        queries=np.empty((WINDOWS_PER_TASK, 4, dim), np.float32),
        bounds=np.empty((WINDOWS_PER_TASK, tiles, LANES), np.float32),
        peaks=np.empty((WINDOWS_PER_TASK, tiles), np.float32),
        work=_aligned_zeros(WINDOWS_PER_TASK, 2 * LANES),
    )


def _aligned_zeros(rows: int, columns: int) -> Matrix:
    """float32 rows that start on a cache line, so that no vector load straddles two."""
    spare = np.zeros(rows * columns + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + rows * columns].reshape(rows, columns)
