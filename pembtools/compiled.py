"""How the kernels are compiled."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered into vector lanes, but infinities keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Function, parallel: bool = False) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, parallel=parallel, **_OPTIONS)(function))
    except RuntimeError:  # There is nowhere to keep a cache, as in a read-only container.
        return cast(Function, numba.njit(parallel=parallel, **_OPTIONS)(function))


def parallel_kernel(function: Function) -> Function:
    return kernel(function, parallel=True)


def in_threads(work: Callable[[int], None], tasks: Sequence[int]) -> None:
    """Run a kernel once per task, on as many threads as numba may use."""
    threads = min(numba.get_num_threads(), len(tasks) // 4)
    if threads < 2:
        for task in tasks:
            work(task)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, tasks))
