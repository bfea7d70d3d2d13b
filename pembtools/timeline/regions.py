"""Stretches of time, as (start, end)."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from pembtools.base.arrays import Array, Vector

Region: TypeAlias = tuple[float, float]

# Times are written with three decimals, so a smaller gap is rounding and no pause.
TOUCHING = 5e-4


def merge_regions(regions: Iterable[Region], gap: float = 0.0) -> list[Region]:
    """Sort regions and join those that overlap or lie at most `gap` apart."""
    merged: list[Region] = []
    for start, end in sorted(regions):
        if merged and start <= merged[-1][1] + gap:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        elif end > start:
            merged.append((start, end))
    return merged


def true_runs(mask: Array) -> Array:
    """The [first, last) of each stretch that is true: (T,) -> (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def intersect(regions: Iterable[Region], others: Sequence[Region]) -> list[Region]:
    """The parts of regions that lie inside sorted, disjoint others."""
    parts = []
    for start, end in regions:
        first = bisect_right(others, start, key=lambda other: other[1])
        last = bisect_left(others, end, key=lambda other: other[0])
        parts += [(max(start, other[0]), min(end, other[1])) for other in others[first:last]]
    return parts


def subtract(regions: Iterable[Region], others: Sequence[Region]) -> list[Region]:
    """The parts of regions that lie outside sorted, disjoint others."""
    edges = [-np.inf, *(edge for other in others for edge in other), np.inf]
    return intersect(regions, list(zip(edges[::2], edges[1::2], strict=True)))


def covered_time(regions: Sequence[Region], start: Vector, end: Vector) -> Vector:
    """Seconds of each span [start, end] that sorted, disjoint regions cover."""
    if not regions:
        return np.zeros(len(start))
    edges = np.ravel(regions)
    elapsed = np.cumsum(np.diff(edges, prepend=edges[0]) * (np.arange(len(edges)) % 2))
    return np.interp(end, edges, elapsed) - np.interp(start, edges, elapsed)
