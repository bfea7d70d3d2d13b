"""Work on a file, in a worker's thread. It is cancelled when its client leaves."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Executor
from typing import Generic, TypeVar

from starlette.requests import Request

from pembtools.errors import Cancelled
from pembtools.transcripts.cues import Utterance

Result = TypeVar("Result")


class Job(Generic[Result]):
    def __init__(
        self, request: Request, workers: Executor, work: Callable[["Job[Result]"], Result]
    ) -> None:
        self.cancel, self._loop = threading.Event(), asyncio.get_running_loop()
        self._ready: asyncio.Queue[Utterance | None] = asyncio.Queue()
        self._future = workers.submit(work, self)
        self._future.add_done_callback(lambda _: self.report(None))
        self._watcher = asyncio.create_task(self._watch(request))
        request.state.held.push_async_callback(self._end)

    def report(self, said: Utterance | None) -> None:
        """From any thread. None says that the work is over."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._ready.put_nowait, said)

    async def utterances(self) -> AsyncIterator[Utterance]:
        while not (self._future.done() and self._ready.empty()):
            if said := await self._ready.get():
                yield said

    async def result(self) -> Result:
        await self._wait()
        if self._future.cancelled():
            raise Cancelled
        return self._future.result()

    async def _wait(self) -> None:
        async for _ in self.utterances():
            pass

    async def _watch(self, request: Request) -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        self._stop()

    def _stop(self) -> None:
        self.cancel.set()
        self._future.cancel()

    async def _end(self) -> None:
        """The request keeps its file and its place for as long as the worker has them."""
        self._watcher.cancel()
        self._stop()
        await self._wait()
        del self._future  # A failure's traceback leads back here, and holds large arrays.
