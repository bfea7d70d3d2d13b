"""Kernels: plain functions of arrays and numbers, which numba compiles once.

Starting numba takes longer than most commands' work. So the machine code is kept, and later runs
load it without numba. For that, a kernel allocates nothing and an entry returns nothing.
"""

import logging
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pembtools.compiled import cache, machine_code

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "_nrt": False,  # no reference counts, and so nothing of numba's to link with
    "error_model": "numpy",
    # Sums may be reordered into vector lanes, but infinities keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}
_SECONDS_TO_LOAD = 0.01
_UNREGISTERED: list[Callable[..., Any]] = []
_COMPILING = threading.Lock()


def kernel(function: Function) -> Function:
    """Lets other kernels call it. They must all lie in one folder."""
    _UNREGISTERED.append(function)
    return function


class Entry:
    """A kernel that Python calls, with contiguous arrays, numbers, and named tuples of those."""

    always_pays = False  # for all entries, once much work is known to be coming

    def __init__(self, function: Callable[..., None]) -> None:
        self.plain = function
        self._ready: dict[str, Callable[..., Any]] = {}  # by the types of the arguments
        self._source = Path(function.__code__.co_filename)
        self._spent = 0.0

    def __call__(self, *arguments: Any) -> None:
        types, values = machine_code.flatten(arguments)
        if types not in self._ready:
            with _COMPILING:
                if types not in self._ready:
                    self._ready[types] = self._load(types, arguments)
        self._ready[types](arguments, values)

    def pays(self, plain_seconds: float, patience: float) -> bool:
        """Whether to call this, or to do work of so many seconds some plain way.

        A process takes on `patience` seconds of that before it would rather compile.
        """
        if self.always_pays:
            return True
        self._spent += plain_seconds
        return self._spent > _SECONDS_TO_LOAD and (self._spent > patience or self._is_cached)

    @cached_property
    def _is_cached(self) -> bool:
        return sys.platform == "linux" and cache.holds(self._source, self.plain.__name__)

    def _load(self, types: str, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        if sys.platform != "linux":  # Elsewhere, loading the code needs numba's help.
            function = self._jitted(cache=True)
            return lambda arguments, _: function(*arguments)
        source = self._source
        name = cache.file_name(source, self.plain.__name__, types, machine_code.processor())
        if (code := cache.read(source, name)) is None:
            log.info("compiling a kernel for this machine; later runs will not need to")
            bare = self._jitted(no_cpython_wrapper=True, no_cfunc_wrapper=True)
            if (code := machine_code.compile_for(bare, arguments)) is None:
                function = self._jitted()
                return lambda arguments, _: function(*arguments)
            cache.write(source, name, code)
        loaded = machine_code.load(code, types)
        return lambda _, values: loaded(values)

    def _jitted(self, **options: Any) -> Any:
        import numba
        from numba.extending import register_jitable

        while _UNREGISTERED:
            register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(_UNREGISTERED.pop())
        if options.pop("cache", False):
            with suppress(RuntimeError):  # There is no folder to write to.
                return numba.njit(self.plain, cache=True, nogil=True, **_OPTIONS)
        return numba.njit(self.plain, nogil=not options, **_OPTIONS, **options)
