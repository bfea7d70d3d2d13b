"""The audio of a live stream, between its socket and its nets."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from pembtools.base.arrays import Matrix
from pembtools.errors import InputError
from pembtools.formats.audio.ffmpeg import ON_A_PIPE, SELF_CONTAINED, TooLong, has_ffmpeg
from pembtools.formats.audio.raw import Raw
from pembtools.pipeline.recogniser import RATE
from pembtools.server.limits import Limits

_MOST_BYTES = 32_000_000  # Beyond that the socket is not read, and the client's pings must wait.
_AT_ONCE = 1.5  # seconds
_DECODER_LAG = 0.2  # seconds


class Inbox:
    """Of bare samples."""

    def __init__(self, raw: Raw, limits: Limits) -> None:
        self.raw, self._limits = raw, limits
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
    """Of a container, such as a browser's WebM."""

    def __init__(self, raw: Raw, limits: Limits, ffmpeg: asyncio.subprocess.Process) -> None:
        super().__init__(raw, limits)
        assert ffmpeg.stdin and ffmpeg.stdout
        self._ffmpeg, self._sink, self._has_input = ffmpeg, ffmpeg.stdin, False
        self.decoder = asyncio.create_task(self._decode(ffmpeg.stdout))

    async def put(self, data: bytes) -> None:
        self._has_input = True
        with suppress(ConnectionError):
            self._sink.write(data)
            await self._sink.drain()
        if self.decoder.done():
            await self.run_dry()

    async def mark(self) -> None:
        await asyncio.sleep(_DECODER_LAG)
        await super().mark()

    async def run_dry(self) -> None:
        self._sink.close()
        await self.decoder
        if self._has_input and (await self._ffmpeg.wait() or not self.seconds):
            raise InputError("not audio that can be decoded; for bare samples, give encoding")

    async def _decode(self, source: asyncio.StreamReader) -> None:
        try:
            while data := await source.read(2**16):
                await self._add(data)
        except TooLong:
            with suppress(ProcessLookupError):  # Else `put` might wait for it to take more.
                self._ffmpeg.kill()
            raise


@asynccontextmanager
async def open_inbox(raw: Raw | None, channels: int, limits: Limits) -> AsyncIterator[Inbox]:
    if raw:
        yield Inbox(raw, limits)
        return
    if not has_ffmpeg():
        raise InputError("encoding: this server has no ffmpeg, and takes only bare samples")
    guards = f"-format_whitelist {SELF_CONTAINED} -timelimit {limits.decoding:.0f}"
    ffmpeg = await asyncio.create_subprocess_exec(
        *ON_A_PIPE.format(guards, f"-ac {channels} -ar {RATE} -f f32le").split(),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
        start_new_session=True,  # It outlives Ctrl-C, and hands over what it still holds.
    )
    inbox = _Decoding(Raw("FLOAT", RATE, channels), limits, ffmpeg)
    try:
        yield inbox
    finally:
        with suppress(ProcessLookupError):
            ffmpeg.kill()
        inbox.decoder.cancel()
        await asyncio.gather(inbox.decoder, return_exceptions=True)
        await ffmpeg.communicate()
