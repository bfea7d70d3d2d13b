"""Kernels: plain functions of arrays and numbers, which numba compiles and caches.

numba is imported only when a kernel is first called, so work that needs none never waits for it.
"""

import logging
import os
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar

from pembtools.runtime.cache import cache_folder, source_digest

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Sums may be reordered into vector lanes, but infinities keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}
_UNREGISTERED: list[Callable[..., Any]] = []
_LOADING = threading.Lock()


def kernel(function: Function) -> Function:
    """Lets other kernels call it. They must all lie in one folder."""
    _UNREGISTERED.append(function)
    return function


class Entry:
    """A kernel that Python calls. It releases the interpreter's lock, and returns nothing."""

    always_pays = False  # for all entries, once much work is known to be coming

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._compiled: Callable[..., None] | None = None
        self._plain_seconds = 0.0

    def __call__(self, *arguments: Any) -> None:
        with _LOADING:
            if self._compiled is None:
                self._compiled = self._first_call(arguments)
                return
        self._compiled(*arguments)

    def pays(self, plain_seconds: float, patience: float) -> bool:
        """Whether to call this, or to do work of so many seconds some plain way.

        A process takes on `patience` seconds of plain work before it would rather start numba.
        """
        self._plain_seconds += plain_seconds
        return self.always_pays or self._compiled is not None or self._plain_seconds > patience

    def _first_call(self, arguments: tuple[Any, ...]) -> Callable[..., None]:
        # numba notices changes to the entry's own file only, so the folder's name covers the rest.
        version = source_digest(self._function.__code__.co_filename, __file__)
        name = f"kernels/{self._function.__name__}-{version}"
        folder = cache_folder(name, os.environ.get("NUMBA_CACHE_DIR"))
        if not (folder and any(folder.rglob("*.nbc"))):
            log.info("compiling a kernel for this machine, which is needed only once")
        try:
            (compiled := self._jitted(folder))(*arguments)
        except (OSError, EOFError, UnpicklingError):  # The cache is damaged, or the disk is full.
            shutil.rmtree(folder or "", ignore_errors=True)
            (compiled := self._jitted(None))(*arguments)
        return compiled

    def _jitted(self, folder: Path | None) -> Callable[..., None]:
        import numba
        from numba.extending import register_jitable

        while _UNREGISTERED:  # Inlining lets LLVM drop the reference counts of arrays.
            register_jitable(forceinline=True, **_OPTIONS)(_UNREGISTERED.pop())
        config: Any = numba.config
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
        try:
            return numba.njit(self._function, cache=folder is not None, nogil=True, **_OPTIONS)
        finally:  # The program around us may have kernels of its own.
            config.CACHE_DIR = usual
