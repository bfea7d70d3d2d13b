"""A priority queue in two levels. Unlike a heap, it can be filled by vector instructions."""

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.clustering.by_the_book.kernels.state import LANES, Ranked
from pembtools.runtime.kernels import kernel


@kernel
def top(ranked: Ranked, rows: int) -> tuple[int, float]:
    """The first place of the largest value in so many rows, and that value."""
    peak, row, lane = largest(ranked.peaks, rows), 0, 0
    while row < rows - 1 and ranked.peaks[row] < peak:
        row += 1
    while lane < LANES - 1 and ranked.values[row, lane] < peak:
        lane += 1
    return row * LANES + lane, peak


@kernel
def put(ranked: Ranked, place: int, value: float) -> None:
    row = place // LANES
    ranked.values[row, place % LANES] = value
    ranked.peaks[row] = largest(ranked.values[row], LANES)


@kernel
def largest(values: Vector, count: int) -> float:
    """In four chains, as each comparison must wait for the one before it."""
    p0 = p1 = p2 = p3 = values[count - 1]
    for first in range(0, count - 3, 4):
        at = np.uint64(first)  # An unsigned index needs no check for a negative one.
        p0, p1 = max(p0, values[at]), max(p1, values[at + np.uint64(1)])
        p2, p3 = max(p2, values[at + np.uint64(2)]), max(p3, values[at + np.uint64(3)])
    for last in range(count - count % 4, count):
        p0 = max(p0, values[last])
    return max(max(p0, p1), max(p2, p3))
