"""Sharing work among the cores. It pays where that work releases the interpreter's lock."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

from pembtools.runtime.cores import usable_cores
from pembtools.runtime.forking import is_forked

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


@contextmanager
def within_our_cores() -> Iterator[None]:
    """In someone else's program, BLAS has started with as many threads as it liked."""
    most = max((pool["num_threads"] for pool in _blas().select(user_api="blas").info()), default=1)
    with (
        _blas().limit(limits=usable_cores(), user_api="blas")
        if most > usable_cores()
        else nullcontext()
    ):
        yield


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
