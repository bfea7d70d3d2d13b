"""The bytes of a pipe, which may stall, or be left before its end."""

import io
import logging
import os
import queue
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO

from pembtools.errors import InputError

log = logging.getLogger(__name__)

_READ_BYTES, _WAITING_READS = 8192, 256
_STALL_SECONDS = 5.0


class Pipe:
    """A thread reads ahead, so that a recorder is not held up by a slow step."""

    def __init__(
        self, source: IO[bytes] | Path, shown: str, should_stop: Callable[[], bool]
    ) -> None:
        self.shown, self.should_stop = shown, should_stop
        self._held, self._has_ended = b"", False
        self._queue: queue.Queue[bytes | OSError] = queue.Queue(_WAITING_READS)
        threading.Thread(target=self._fill, args=(source,), daemon=True).start()

    def peek(self, size: int) -> bytes:
        """Fewer only at the end."""
        while len(self._held) < size and (more := self._next()):
            self._held += more
        return self._held[:size]

    def read(self, size: int = _READ_BYTES) -> bytes:
        """What has come, and nothing only at the end."""
        self.peek(1)
        part, self._held = self._held[:size], self._held[size:]
        return part

    def _next(self) -> bytes:
        since, has_warned = time.monotonic(), False
        while not self._has_ended:
            try:
                if isinstance(data := self._queue.get(timeout=0.1), OSError):
                    self._has_ended = True
                    raise InputError(f"{self.shown}: cannot be read: {data.strerror}")
                self._has_ended = not data
                return data
            except queue.Empty:
                self._has_ended = self.should_stop()
            if time.monotonic() - since > _STALL_SECONDS and not has_warned:
                log.warning("%s has sent nothing for %.0f s; waiting", self.shown, _STALL_SECONDS)
                has_warned = True
        return b""

    def _fill(self, given: IO[bytes] | Path) -> None:
        """Opening a named pipe waits too."""
        try:
            with _unbuffered(given) as source:
                while not self.should_stop() and (data := source.read(_READ_BYTES)):
                    self._queue.put(data)
            self._queue.put(b"")
        except OSError as error:
            self._queue.put(error)


def _unbuffered(source: IO[bytes] | Path) -> IO[bytes]:
    """A thread that waits in a buffered file would hold its lock when Python exits."""
    if isinstance(source, Path):
        return open(source, "rb", buffering=0)
    try:
        return open(os.dup(source.fileno()), "rb", buffering=0)
    except io.UnsupportedOperation:  # It is in memory.
        return source
