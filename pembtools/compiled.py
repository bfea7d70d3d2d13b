"""How the kernels are compiled."""

import os
import stat
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from pembtools.forking import is_forked

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered into vector lanes, but infinities keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}


_CONFIG: Any = numba.config
_PARALLEL_USE = threading.Lock()


def kernel(function: Function, parallel: bool = False) -> Function:
    compile_with = partial(numba.njit, function, parallel=parallel, **_OPTIONS)
    with suppress(RuntimeError):  # Neither the package nor the home can be written.
        return cast(Function, compile_with(cache=True))
    with suppress(RuntimeError, OSError), _caching_in(_private_folder()):
        return cast(Function, compile_with(cache=True))
    return cast(Function, compile_with())


def parallel_kernel(function: Function) -> Function:
    return kernel(function, parallel=True)


@contextmanager
def parallel_turn() -> Iterator[bool]:
    """Whether parallel kernels may run: numba's pool serves one thread, and no forked child."""
    granted = not is_forked() and _PARALLEL_USE.acquire(blocking=False)
    try:
        yield granted
    finally:
        if granted:
            _PARALLEL_USE.release()


def in_threads(work: Callable[[int], None], tasks: Sequence[int]) -> None:
    """Run a kernel once per task, on as many threads as numba may use."""
    # This also starts numba's pool, without which old versions crash in a cached parallel kernel.
    threads = min(numba.get_num_threads(), len(tasks) // 4)
    if threads < 2:
        for task in tasks:
            work(task)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, tasks))


def _private_folder() -> Path:
    """numba runs what it finds in its cache, so nobody else may have written there."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows has a TEMP for each user.
    folder = Path(tempfile.gettempdir(), f"pembtools-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    is_ours = user is None or (status.st_uid == user and not status.st_mode & 0o077)
    if not (is_ours and stat.S_ISDIR(status.st_mode)):
        raise PermissionError(f"{folder} is not private")
    return folder


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    before, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        _CONFIG.CACHE_DIR = before
