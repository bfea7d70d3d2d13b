"""Names for array types. Docstrings give the shapes: N windows, D dimensions, K speakers."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Vector: TypeAlias = Array
Matrix: TypeAlias = Array
Labels: TypeAlias = NDArray[np.int64]

_FEW_LABELS = 48


def row_blocks(rows: int, size: int = 4096) -> Iterator[slice]:
    """For work on a long recording whose temporary arrays should stay small."""
    return (slice(first, min(first + size, rows)) for first in range(0, rows, size))


def median(values: Vector) -> float:
    """For a short vector, numpy's own takes ten times as long."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def logistic(log_odds: Array) -> Array:
    return np.exp(-np.logaddexp(0, -log_odds))


def renumber(labels: Array) -> Labels:
    """Number labels 0, 1, 2... in order of first appearance."""
    given = labels.tolist()
    numbers = {label: number for number, label in enumerate(dict.fromkeys(given))}
    return np.fromiter(map(numbers.__getitem__, given), np.int64, len(given))


def sum_by_label(values: Array, labels: Labels) -> Array:
    """Add up the rows that share a label: (N, ...), (N,) -> (K, ...)."""
    if values.ndim == 2 and labels.max() < _FEW_LABELS:  # A product is then several times faster.
        return (labels == np.arange(labels.max() + 1)[:, None]).astype(float) @ values
    order = np.argsort(labels, kind="stable")
    present, first = np.unique(labels[order], return_index=True)
    sums = np.zeros((present[-1] + 1, *values.shape[1:]))
    sums[present] = np.add.reduceat(values[order], first)
    return sums


def less_label_means(rows: Matrix, labels: Labels) -> Matrix:
    """Each row, less the mean of those with its label. The labels count from 0, with no gap."""
    return rows - (sum_by_label(rows, labels) / np.bincount(labels)[:, None])[labels]
