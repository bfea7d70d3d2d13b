"""Sharing work among the cores. It pays where that work releases the interpreter's lock."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

from pembtools.runtime.forking import is_forked

Item = TypeVar("Item")
Result = TypeVar("Result")

_POOL_IN_USE = threading.Lock()
_ON_ONE_CORE = ContextVar("on_one_core", default=False)


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"))
    allowed = min([cores or 1, *(int(limit) for limit in limits if limit.isdecimal())])
    return 1 if is_forked() or _ON_ONE_CORE.get() else max(1, allowed)


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map` on all cores, unless another call has them already. Items are drawn as needed."""
    rest, threads = iter(items), thread_count()
    first = list(islice(rest, 2))
    if min(threads, len(first)) < 2 or not _POOL_IN_USE.acquire(blocking=False):
        return list(map(work, chain(first, rest)))
    try:
        with single_threaded_blas(), ThreadPoolExecutor(threads) as pool:
            return list(
                _in_order((pool.submit(work, item) for item in chain(first, rest)), threads)
            )
    finally:
        _POOL_IN_USE.release()


@contextmanager
def on_one_core() -> Iterator[None]:
    """For small steps of work, on which more threads would only spin."""
    token = _ON_ONE_CORE.set(True)
    try:
        with single_threaded_blas():
            yield
    finally:
        _ON_ONE_CORE.reset(token)


def single_threaded_blas() -> AbstractContextManager[object]:
    """The threads of numpy's BLAS would spin beside ours, and gain nothing on small matrices."""
    return _blas().limit(limits=1, user_api="blas")


def _in_order(submitted: Iterator[Future[Result]], threads: int) -> Iterator[Result]:
    """Few tasks wait at a time, so that an error or an interrupt ends the work soon."""
    waiting = deque(islice(submitted, 4 * threads))
    while waiting:
        yield waiting.popleft().result()
        waiting.extend(islice(submitted, 1))


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
