"""The greedy search of by-the-book AHC: always merge the pair that gains most."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pembtools.backend.plda.likelihood import log_likelihood
from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.clustering.agglomeration import greedy_merges
from pembtools.clustering.by_the_book.kernels.greedy import compiled_search, run_stage
from pembtools.errors import Cancelled

_SECONDS_PER_VALUE = 3e-8  # of the plain search, roughly
_SECONDS_PER_MERGE = 1e-4
_ROUND_DIM = 2  # A spherical model costs as much as so many dimensions of another.
_FEW = 300
_PATIENCE = 1.0  # seconds: about what numba takes to start, once the kernel is compiled


def search_merges(a: Matrix, b: Matrix) -> tuple[Array, Vector]:
    """All N - 1 merges in order, and their gains. a: (N, D), b: (N, D) or (1, D).

    Merge t makes cluster N + t.
    """
    plain_seconds = _plain_seconds(len(a), _ROUND_DIM if _is_round(b) else a.shape[1])
    if _is_round(b) and len(a) <= _FEW:  # A stream has many such, and must not stop to compile.
        plain_seconds = 0.0
    search = compiled_search if run_stage.pays(plain_seconds, _PATIENCE) else plain_search
    return search(a, b)


@contextmanager
def preparing_search(windows: int) -> Iterator[None]:
    """Meanwhile, load or compile the kernel, if so many windows are sure to need it."""
    if _plain_seconds(windows, _ROUND_DIM) <= _PATIENCE:
        yield
        return
    smallest = np.ones((2, 1)), np.ones((2, 1))
    (thread := threading.Thread(target=compiled_search, args=smallest, daemon=True)).start()
    try:
        yield
    except Exception as error:
        if not isinstance(error, Cancelled):  # Nor does an interrupt wait.
            thread.join()
        raise
    thread.join()


def plain_search(a: Matrix, b: Matrix) -> tuple[Array, Vector]:
    """In numpy, with a table of all gains. A short recording is done before numba has started."""
    is_round = _is_round(b)
    a, b = a.astype(float), (b[:, :1] if is_round else b) + np.zeros((len(a), 1))
    square, alone = np.einsum("kd,kd->k", a, a), log_likelihood(a, b)

    def gains(rows: slice) -> Matrix:
        joint_b = b[rows, None] + b
        if is_round:  # Then the dimensions meet only in one matrix product.
            joint_square, joint_b = square[rows, None] + square + 2 * a[rows] @ a.T, joint_b[..., 0]
            joint = 0.5 * (joint_square / (1 + joint_b) - a.shape[1] * np.log1p(joint_b))
        else:
            joint = log_likelihood(a[rows, None] + a, joint_b)
        return joint - (alone[rows, None] + alone)

    def absorb(kept: int, gone: int) -> None:
        a[kept] += a[gone]
        b[kept] += b[gone]
        square[kept], alone[kept] = a[kept] @ a[kept], log_likelihood(a[kept], b[kept])

    return greedy_merges(len(a), gains, absorb, rows_at_once=64 if is_round else 1)


def _plain_seconds(count: int, dim: int) -> float:
    return count * (_SECONDS_PER_MERGE + count * dim * _SECONDS_PER_VALUE)


def _is_round(b: Matrix) -> bool:
    """Whether all dimensions have one precision, as with the spherical PLDA."""
    return bool((b == b[:, :1]).all())
