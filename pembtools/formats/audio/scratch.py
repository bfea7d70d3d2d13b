"""Samples in a scratch file, to be read again."""

import errno
import io
import os
import tempfile
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from math import inf

import numpy as np

from pembtools.base.arrays import Array, Matrix

BLOCK_FRAMES = 2**19

_MOST_WAITING = 4  # blocks


class Scratch:
    """Takes samples until there is no more room, and keeps those that it has."""

    def __init__(self, channels: int, most_bytes: float = inf) -> None:
        self._channels, self._most_bytes, self._lock = channels, most_bytes, threading.Lock()
        self._file: io.FileIO | None = None
        self.frames = 0
        self.failure: OSError | None = None

    def add(self, samples: Array) -> None:
        if self.failure is None:
            try:
                self._write(np.ascontiguousarray(samples, np.float32).ravel().view(np.uint8))
                self.frames += len(samples)
            except OSError as error:
                self.failure = error

    def add_all(self, blocks: Iterable[Array]) -> None:
        """A few are written while the next are made. `in_pool` would wait for a core for each."""
        with ThreadPoolExecutor(1) as writer:
            waiting: deque[Future[None]] = deque()
            for block in blocks:
                waiting.append(writer.submit(self.add, block))
                if len(waiting) > _MOST_WAITING:
                    waiting.popleft().result()
            for write in waiting:
                write.result()

    def blocks(self) -> Iterator[Matrix]:
        for first in range(0, self.frames, BLOCK_FRAMES):
            block = np.empty((min(BLOCK_FRAMES, self.frames - first), self._channels), np.float32)
            assert self._file is not None
            with self._lock:
                self._file.seek(block.strides[0] * first)
                self._file.readinto(block.data)
            yield block

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _write(self, octets: Array) -> None:
        self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        if self._file.seek(0, os.SEEK_END) + len(octets) > self._most_bytes:
            raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
        while len(octets):
            octets = octets[self._file.write(octets.data) :]
