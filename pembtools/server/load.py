"""The places that files and streams take. Only the event loop's thread counts them."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from pembtools.runtime.reservations import RESERVATIONS
from pembtools.server.limits import Limits
from pembtools.server.refusals import Refusal


class Load:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.workers = ThreadPoolExecutor(limits.workers, "pemb-file")
        self.listeners = ThreadPoolExecutor(limits.streams, "pemb-stream")
        self.files = self.streams = 0
        self.ending = asyncio.Event()

    @contextmanager
    def place_for_file(self) -> Iterator[None]:
        self.check_open()
        if self.files >= self._limits.workers + self._limits.queue:
            raise Refusal(429, f"the server is busy with {self.files} files; try again soon")
        self.files += 1
        try:
            yield
        finally:
            self.files -= 1

    @contextmanager
    def places_for_streams(self, count: int) -> Iterator[None]:
        self.check_open()
        if count > (most := self._limits.streams):
            raise Refusal(400, f"channels: each is a stream, and the server takes {most} at most")
        if self.streams + count > most:
            raise Refusal(429, f"the server is busy with {self.streams} streams; try again soon")
        self.streams += count
        try:
            with RESERVATIONS.reserved(count):
                yield
        finally:
            self.streams -= count

    def check_open(self) -> None:
        if self.ending.is_set():
            raise Refusal(503, "the server is shutting down")

    def drain(self) -> bool:
        """Takes nothing new, and says whether all is done."""
        self.ending.set()
        return not (self.files or self.streams)
