"""Limits on the threads of BLAS, which leave the program around us as it was."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache
from typing import Any, NamedTuple

_LIMITS: list[int] = []
_LOCKS: dict[int, threading.Lock] = {}
_LIMITED = ExitStack()


class _Pools(NamedTuple):
    """threadpoolctl's controllers, by whom a limit holds for."""

    shared: Any
    per_thread: Any


@contextmanager
def blas_limited(threads: int) -> Iterator[None]:
    """Where the limit is the whole process's, the lowest holds until its last caller is done."""
    try:
        _change_limits(_LIMITS.append, threads)
        pools = _pools().per_thread
        with pools.limit(limits=threads) if _exceeds(pools, threads) else nullcontext():
            yield
    finally:
        _change_limits(_LIMITS.remove, threads)


def _change_limits(change: Callable[[int], None], threads: int) -> None:
    with _LOCKS.setdefault(os.getpid(), threading.Lock()):  # A fork may copy a held lock.
        before = min(_LIMITS, default=None)
        change(threads)
        if (lowest := min(_LIMITS, default=None)) != before:
            pools = _pools().shared
            _open_to_any_thread(pools)
            _LIMITED.close()
            if lowest and _exceeds(pools, lowest):
                _LIMITED.callback(pools.limit(limits=lowest).restore_original_limits)
            _open_to_any_thread(pools)


def _open_to_any_thread(pools: Any) -> None:
    """Recent threadpoolctl ignores all threads but the one that set OpenBLAS's limit first."""
    for pool in pools.lib_controllers:
        if hasattr(pool, "clear_controlling_thread"):
            pool.clear_controlling_thread(force=True)


def _exceeds(pools: Any, threads: int) -> bool:
    return any(pool["num_threads"] > threads for pool in pools.info())


@cache
def _pools() -> _Pools:
    from threadpoolctl import ThreadpoolController

    blas, per_thread = ThreadpoolController().select(user_api="blas"), []
    files = {pool["filepath"]: pool.get("threading_layer") for pool in blas.info()}
    # MKL, or OpenBLAS on OpenMP. Versions that cannot tell also set no limit for a single thread.
    with suppress(TypeError):
        unsure = blas.select(filepath=[file for file in files if files[file] != "pthreads"])
        scopes = unsure.info(debugging_info=True)
        per_thread = [p["filepath"] for p in scopes if p["thread_limit_scope"] == "current_thread"]
    shared = [file for file in files if file not in per_thread]
    return _Pools(blas.select(filepath=shared), blas.select(filepath=per_thread))
