"""Sharing work among the cores. It pays where that work releases the interpreter's lock."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from itertools import chain, islice
from typing import TypeVar

from pembtools.runtime.blas import blas_limited
from pembtools.runtime.cores import usable_cores
from pembtools.runtime.forking import is_forked
from pembtools.runtime.progress import result_of, until_cancelled
from pembtools.runtime.reservations import RESERVATIONS

Item = TypeVar("Item")
Result = TypeVar("Result")

_POOL_IN_USE = threading.Lock()
_ON_ONE_CORE = ContextVar("on_one_core", default=False)


def thread_count() -> int:
    return 1 if is_forked() or _ON_ONE_CORE.get() else usable_cores()


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map` on all cores, unless another call has them already. Items are drawn as needed."""
    rest, threads = iter(items), thread_count()
    first = list(islice(rest, 2))
    if min(threads, len(first)) < 2 or not _POOL_IN_USE.acquire(blocking=False):
        return [_in_turn(work, item) for item in until_cancelled(chain(first, rest))]
    try:
        with single_threaded_blas(), ThreadPoolExecutor(threads) as pool:
            return list(in_pool(pool, work, chain(first, rest), 4 * threads))
    finally:
        _POOL_IN_USE.release()


def in_pool(
    pool: Executor, work: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Iterator[Result]:
    """`map`, in order. Few tasks wait at a time, so that an error or an interrupt ends it soon."""
    submitted = (pool.submit(copy_context().run, _in_turn, work, item) for item in items)
    waiting = deque(islice(submitted, ahead))
    try:
        while waiting:
            yield result_of(waiting[0])
            waiting.popleft()
            waiting.extend(islice(submitted, 1))
    finally:
        for task in waiting:
            task.cancel()


def _in_turn(work: Callable[[Item], Result], item: Item) -> Result:
    if _ON_ONE_CORE.get():  # A stream's own work never waits.
        return work(item)
    with RESERVATIONS.free_core():
        return work(item)


@contextmanager
def on_one_core() -> Iterator[None]:
    """For small steps of work, on which more threads would only spin."""
    token = _ON_ONE_CORE.set(True)
    try:
        with single_threaded_blas():
            yield
    finally:
        _ON_ONE_CORE.reset(token)


@contextmanager
def within_our_cores() -> Iterator[None]:
    """In someone else's program, BLAS has started with as many threads as it liked."""
    with blas_limited(usable_cores()):
        yield


def single_threaded_blas() -> AbstractContextManager[object]:
    """The threads of numpy's BLAS would spin beside ours, and gain nothing on small matrices."""
    return blas_limited(1)
