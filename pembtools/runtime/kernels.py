"""Kernels: plain functions of arrays and numbers, which numba compiles and caches.

numba is imported only when a kernel is first called, so work that needs none never waits for it.
"""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pembtools.base.fingerprint import fingerprint
from pembtools.runtime.cache import cache_folder, source_digest
from pembtools.runtime.kernel_cache import checked_copy

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])
Signature = tuple[Any, ...]  # numba's types of the arguments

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
        self._compiled: dict[Signature, Callable[..., None]] = {}
        self._plain_seconds = 0.0

    def __call__(self, *arguments: Any) -> None:
        from numba import typeof

        signature = tuple(map(typeof, arguments))
        with _LOADING:
            if signature not in self._compiled:
                self._compiled[signature] = self._load(signature)
        self._compiled[signature](*arguments)

    def pays(self, plain_seconds: float, patience: float) -> bool:
        """Whether to call this, or to do work of so many seconds some plain way.

        A process takes on `patience` seconds of plain work before it would rather start numba.
        """
        self._plain_seconds += plain_seconds
        return self.always_pays or bool(self._compiled) or self._plain_seconds > patience

    def _load(self, signature: Signature) -> Callable[..., None]:
        # numba notices changes to the entry's own file only, so the folder's name covers the rest.
        version = source_digest(self._function.__code__.co_filename, __file__)
        name = f"kernels/{self._function.__name__}-{version}/{fingerprint(str(signature))[:8]}"
        if cache := cache_folder(name, os.environ.get("NUMBA_CACHE_DIR")):
            with suppress(OSError), checked_copy(cache) as folder:  # The disk may be full.
                return self._compile(signature, folder)
        return self._compile(signature, None)

    def _compile(self, signature: Signature, folder: Path | None) -> Callable[..., None]:
        import numba
        from numba.extending import register_jitable

        config: Any = numba.config
        if config.DISABLE_JIT:
            return self._function
        if not (folder and any(folder.iterdir())):
            log.info("compiling a kernel for this machine, which is needed only once")
        while _UNREGISTERED:  # Inlining lets LLVM drop the reference counts of arrays.
            register_jitable(forceinline=True, **_OPTIONS)(_UNREGISTERED.pop())
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
        try:
            compiled = numba.njit(self._function, cache=folder is not None, nogil=True, **_OPTIONS)
        finally:  # The program around us may have kernels of its own.
            config.CACHE_DIR = usual
        compiled.compile(signature)
        compiled.disable_compile()  # The folder will be gone.
        return compiled
