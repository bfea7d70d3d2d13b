"""The greedy search of by-the-book AHC: always merge the pair that gains most."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pembtools.backend.plda.likelihood import log_likelihood
from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.clustering.agglomeration import greedy_merges
from pembtools.clustering.by_the_book.kernels.greedy import compiled_search, run_stage

_SECONDS_PER_VALUE = 3e-8  # of the plain search, roughly
_SECONDS_PER_MERGE = 1e-4
_ROUND_DIM = 2  # A spherical model costs as much as so many dimensions of another.
_FEW = 300
_PATIENCE = 1.0  # seconds: about what numba takes to start, once the kernel is compiled


def search_merges(a: Matrix, b: Matrix, mass: Vector | float = 0.0) -> tuple[Array, Vector]:
    """All N - 1 merges in order, and their gains. a: (N, D), b: (N, D) or (1, D), mass: (N,).

    Merge t makes cluster N + t. A cluster's sums count for 1 / (1 + its total mass), so mass 0 is
    the paper's algorithm.
    """
    plain_seconds = _plain_seconds(len(a), _ROUND_DIM if _is_round(b) else a.shape[1])
    if _is_round(b) and len(a) <= _FEW:  # A stream has many such, and must not stop to compile.
        plain_seconds = 0.0
    search = compiled_search if run_stage.pays(plain_seconds, _PATIENCE) else plain_search
    return search(a, b, np.zeros(len(a)) + mass)


@contextmanager
def preparing_search(windows: int) -> Iterator[None]:
    """Meanwhile, load or compile the kernel, if so many windows are sure to need it."""
    if _plain_seconds(windows, _ROUND_DIM) <= _PATIENCE:
        yield
        return
    smallest = np.ones((2, 1)), np.ones((2, 1)), np.zeros(2)
    (thread := threading.Thread(target=compiled_search, args=smallest, daemon=True)).start()
    try:
        yield
    except Exception:  # Only an interrupt does not wait.
        thread.join()
        raise
    thread.join()


def plain_search(a: Matrix, b: Matrix, mass: Vector) -> tuple[Array, Vector]:
    """In numpy, with a table of all gains. A short recording is done before numba has started."""
    sums = ClusterSums(a, b, mass)
    return greedy_merges(len(a), sums.gains, sums.absorb, rows_at_once=64 if _is_round(b) else 1)


class ClusterSums:
    """The sums a and b of K clusters, each divided by 1 + its mass."""

    def __init__(self, a: Matrix, b: Matrix, mass: Vector) -> None:
        self._mass, self._is_round = mass.copy(), _is_round(b)
        self._a = a / (1 + mass[:, None])
        self._b = (b[:, :1] if self._is_round else b) / (1 + mass[:, None])
        self._square = np.einsum("kd,kd->k", self._a, self._a)
        self._own = log_likelihood(self._a, self._b)

    def gains(self, rows: slice) -> Matrix:
        """Of merging some clusters with each of all: (R, K)."""
        a, b = self._a, self._b[rows, None] + self._b
        if self._is_round:  # Then the dimensions meet only in one matrix product.
            square = self._square[rows, None] + self._square + 2 * (a[rows] @ a.T)
            joint = 0.5 * (square / (1 + b[..., 0]) - a.shape[1] * np.log1p(b[..., 0]))
        else:
            joint = log_likelihood(a[rows, None] + a, b)
        return joint - (self._own[rows, None] + self._own)

    def absorb(self, kept: int, gone: int) -> None:
        pair = [kept, gone]
        shares = (1 + self._mass[pair]) / (1 + self._mass[pair].sum())
        for sums in (self._a, self._b):
            sums[kept] = shares[0] * sums[kept] + shares[1] * sums[gone]
        self._mass[kept] += self._mass[gone]
        self._square[kept] = self._a[kept] @ self._a[kept]
        self._own[kept] = log_likelihood(self._a[kept], self._b[kept])


def _plain_seconds(count: int, dim: int) -> float:
    return count * (_SECONDS_PER_MERGE + count * dim * _SECONDS_PER_VALUE)


def _is_round(b: Matrix) -> bool:
    """Whether all dimensions have one precision, as with the spherical PLDA."""
    return bool((b == b[:, :1]).all())
