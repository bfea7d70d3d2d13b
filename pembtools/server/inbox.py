"""The audio of a live stream, between its socket and its nets."""

import asyncio
import socket
from collections import deque
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from itertools import takewhile
from types import SimpleNamespace

from pembtools.base.arrays import Matrix
from pembtools.errors import InputError
from pembtools.formats.audio.choice import Choice, TooLong
from pembtools.formats.audio.damage import Undecodable
from pembtools.formats.audio.decoder import open_decoder
from pembtools.formats.audio.raw import Raw
from pembtools.frontend.audio.mixdown import with_channels
from pembtools.pipeline.recogniser import RATE
from pembtools.server.limits import Limits

_MOST_BYTES = 32_000_000  # Beyond that the socket is not read, and the client's pings must wait.
_AT_ONCE = 1.5  # seconds
_DECODER_LAG = 0.2  # seconds


class Inbox:
    """Of bare samples."""

    def __init__(self, raw: Raw, limits: Limits) -> None:
        self.raw, self._limits, self.damage = raw, limits, ""
        self._held, self._taken, self._has_ended = bytearray(), 0, False
        self._marks: deque[int] = deque()
        self._has_news, self._has_room = asyncio.Event(), asyncio.Event()

    @property
    def waiting(self) -> float:
        return self.raw.seconds(len(self._held))

    @property
    def seconds(self) -> float:
        return self.raw.seconds(self._taken + len(self._held))

    async def put(self, data: bytes) -> None:
        await self._add(data)

    async def mark(self) -> None:
        """At the end of what has come. Several in one place are one."""
        if (place := self._taken + len(self._held)) not in self._marks:
            self._marks.append(place)
        self._has_news.set()

    async def run_dry(self) -> None:
        """Nothing more will be put in. Raises if the audio was bad."""

    def close(self) -> None:
        self._has_ended = True
        self._has_news.set()

    async def blocks(self) -> AsyncIterator[tuple[Matrix, bool]]:
        """With whether a mark follows."""
        frame = self.raw.frame_bytes
        while len(self._held) >= frame or self._marks or not self._has_ended:
            room = self._marks[0] - self._taken if self._marks else len(self._held)
            size = min(room // frame, round(_AT_ONCE * self.raw.rate)) * frame
            if is_marked := bool(self._marks) and room - size < frame:
                self._marks.popleft()
            elif not size:
                self._has_news.clear()
                await self._has_news.wait()
                continue
            data, self._taken = bytes(self._held[:size]), self._taken + size
            del self._held[:size]
            self._has_room.set()
            yield self.raw.samples(data), is_marked

    async def _add(self, data: bytes) -> None:
        while len(self._held) > _MOST_BYTES:
            self._has_room.clear()
            await self._has_room.wait()
        if self.seconds >= self._limits.duration:
            raise TooLong(f"the stream is longer than the limit of {self._limits.duration:g} s")
        self._held += data
        self._has_news.set()


class _Decoding(Inbox):
    """Of a container, such as a browser's WebM. A thread decodes what is put into a socket."""

    def __init__(
        self, channels: int, limits: Limits, sink: asyncio.StreamWriter, source: socket.socket
    ) -> None:
        super().__init__(Raw("FLOAT", RATE, channels), limits)
        self._sink, self._has_input, self._is_wanted = sink, False, True
        thread = ThreadPoolExecutor(1)
        self._loop = asyncio.get_running_loop()
        self._decoder = self._loop.run_in_executor(thread, self._decode, source)
        thread.shutdown(wait=False)

    async def put(self, data: bytes) -> None:
        self._has_input = True
        with suppress(ConnectionError):
            self._sink.write(data)
            await self._sink.drain()
        if self._decoder.done():
            await self.run_dry()

    async def mark(self) -> None:
        await asyncio.sleep(_DECODER_LAG)
        await super().mark()

    async def run_dry(self) -> None:
        self._sink.close()
        with suppress(Undecodable):
            await asyncio.shield(self._decoder)
        if self._has_input and not self.seconds:
            raise InputError("not audio that can be decoded; for bare samples, give encoding")

    async def abandon(self) -> None:
        self._sink.transport.abort()
        self._is_wanted = False
        self._held.clear()
        self._has_room.set()
        await asyncio.gather(self._decoder, return_exceptions=True)

    def _decode(self, source: socket.socket) -> None:
        choice = Choice(self_contained=True, time_limit=self._limits.decoding)
        pipe = SimpleNamespace(read=source.recv)
        with source, open_decoder(pipe, "the stream", choice, RATE) as decoder:
            for block in takewhile(lambda _: self._is_wanted, decoder.blocks()):
                data = with_channels(block, self.raw.channels, RATE).tobytes()
                asyncio.run_coroutine_threadsafe(self._add(data), self._loop).result()
            self.damage = str(decoder.damage)


@asynccontextmanager
async def open_inbox(raw: Raw | None, channels: int, limits: Limits) -> AsyncIterator[Inbox]:
    if raw:
        yield Inbox(raw, limits)
        return
    ours, theirs = socket.socketpair()
    _, sink = await asyncio.open_connection(sock=ours)
    inbox = _Decoding(channels, limits, sink, theirs)
    try:
        yield inbox
    finally:
        await inbox.abandon()
