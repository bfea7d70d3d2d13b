"""Upper bounds on a cluster's gains, in float32.

A tile holds LANES clusters by dimension, so each vector lane works on a cluster of its own, and no
sum runs across lanes.
"""

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.clustering.by_the_book.kernels.slots import fits_float32
from pembtools.clustering.by_the_book.kernels.state import LANES, Clusters, Scratch, Screen
from pembtools.runtime.kernels import kernel

_LONGEST_RUN = 40  # dimensions, which are 20 kB of a tile


@kernel
def fill_query(clusters: Clusters, screen: Screen, cluster: int, query: Matrix) -> None:
    """What the screen needs of a cluster, in four rows.

    They are a; 1 + b; 1 / p for a window of the shared b; and three numbers: the sum of log p for
    such a window, how many denominators will likely fit one float32 product, and its offset.
    """
    a, b = clusters.a[clusters.row[cluster]], clusters.b[clusters.row[cluster]]
    fits, logs, product, most = fits_float32(a, b), 0.0, 1.0, 0.0
    for d in range(len(a)):
        query[0, d], query[1, d] = fits * a[d], 1 + fits * b[d]
        most = max(most, b[d] + screen.window_b[d])
    for d in range(len(a) if screen.windows else 0):
        query[2, d] = 1 / (1 + b[d] + screen.window_b[d])
        product *= 1 + b[d] + screen.window_b[d]
        if product > 1e100:
            logs, product = logs + np.log(product), 1.0
    query[3, 0] = logs + np.log(product)
    query[3, 1] = 4 * max(1, int(22 / np.log(2 + 3 * most)))
    query[3, 2] = screen.offset[screen.slot[cluster]]


@kernel
def bound_tile(screen: Screen, tile: int, scratch: Scratch, count: int) -> None:
    """Bound the gain of the first `count` queries with each cluster of a tile."""
    queries, bounds, _, work = scratch
    offsets, present = screen.offset[tile * LANES :], 0
    for lane in range(LANES):
        present += offsets[lane] > -np.inf
    if present and screen.cluster[tile * LANES + LANES - 1] < screen.windows:
        for q in range(count):
            _screen_shared_tile(screen.tiles[tile], queries[q], work[q])
    elif present:
        _screen_tile(screen.tiles[tile], queries, count, work)
    for q in range(count):
        own_offset, twice, out = queries[q, 3, 2], work[q], bounds[q, tile]
        for lane in range(LANES):
            bound = np.float32(0.5) * twice[lane] + offsets[lane] + own_offset
            out[lane] = bound if offsets[lane] > -np.inf else offsets[lane]


@kernel
def _screen_tile(tile: Vector, queries: Array, count: int, work: Matrix) -> None:
    """Twice the joint L with each cluster of a tile, rounded up, in work[q, :LANES].

    It goes by runs of dimensions, each of which stays in the nearest cache for all the queries.
    """
    dim, run = queries.shape[2], _LONGEST_RUN
    for q in range(count):
        run = min(run, int(queries[q, 3, 1]))
        for lane in range(LANES):
            work[q, lane] = 0
    for first in range(0, dim, run):
        for q in range(count):
            _add_run(tile, queries[q], first, min(first + run, dim), work[q])


@kernel
def _add_run(tile: Vector, query: Matrix, first: int, last: int, work: Vector) -> None:
    """Four fractions share one division, and all the denominators share one log."""
    dim = query.shape[1]
    for lane in range(LANES):
        work[LANES + lane] = 1
    for d in range(first, last, 4):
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
