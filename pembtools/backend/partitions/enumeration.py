"""All ways to group a small tuple of windows into speakers."""

from functools import cache

import numpy as np

from pembtools.base.arrays import Array, Matrix


@cache
def restricted_growth_strings(size: int) -> Array:
    """Every partition once, as labels in order of first appearance, sorted: (Bell(size), size)."""
    strings = [[0]]
    for _ in range(size - 1):
        strings = [[*string, label] for string in strings for label in range(max(string) + 2)]
    return np.array(strings)


def subset_matrix(size: int) -> Matrix:
    """Which windows each subset holds: (2^size, size). Row s spells s in binary; row 0 is empty."""
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(np.float32)


def partition_matrix(size: int) -> Matrix:
    """Which subsets make up each partition: (Bell(size), 2^size)."""
    strings = restricted_growth_strings(size)
    subsets = (strings[:, :, None] == strings[:, None, :]) @ (1 << np.arange(size))
    matrix = np.zeros((len(strings), 2**size), np.float32)
    np.put_along_axis(matrix, subsets, 1, axis=1)
    return matrix
