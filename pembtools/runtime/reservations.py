"""Keeping cores free for live streams, which cannot wait as files can."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pembtools.runtime.cores import usable_cores
from pembtools.runtime.progress import PATIENCE, stop_if_cancelled

_HAS_A_CORE = ContextVar("has_a_core", default=False)


class Reservations:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._reserved = self._taken = 0

    @contextmanager
    def reserved(self, cores: int) -> Iterator[None]:
        with self._changed:
            self._reserved += cores
        try:
            yield
        finally:
            with self._changed:
                self._reserved -= cores

    @contextmanager
    def free_core(self) -> Iterator[None]:
        """Waits for one that is not reserved. One always stays, so that files get done too."""
        if not self._reserved or _HAS_A_CORE.get():
            yield
            return
        with self._changed:
            while self._taken >= max(usable_cores() - self._reserved, 1):
                self._changed.wait(PATIENCE)
                stop_if_cancelled()
            self._taken += 1
        token = _HAS_A_CORE.set(True)
        try:
            yield
        finally:
            _HAS_A_CORE.reset(token)
            with self._changed:
                self._taken -= 1
                self._changed.notify()


RESERVATIONS = Reservations()
