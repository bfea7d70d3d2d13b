"""Taking a file from a request, without holding it in memory."""

import asyncio
import os
import re
import shutil
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import IO

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.types import Message

from pembtools.errors import InputError
from pembtools.runtime.atomic import naming_failed_write

_SCRATCH = ".upload-"
_ABANDONED = 600  # seconds without a byte
_LONGEST_STEM = 180  # bytes; it leaves room for a number and our own extensions


class TooLarge(InputError):
    """An upload is past its limit."""


class Stalled(InputError):
    """An upload has stopped half way."""


def limited(request: Request, name: str, limit: int, patience: float | None = None) -> Request:
    """The same request, whose body may have `limit` bytes, and pauses of `patience` seconds."""
    too_large, size = TooLarge(f"{name}: larger than the limit of {limit / 1e6:,.0f} MB"), 0
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large

    async def receive() -> Message:
        nonlocal size
        try:
            async with asyncio.timeout(patience):
                message = await request.receive()
        except TimeoutError:
            raise Stalled(f"{name}: nothing came for {patience:g} s") from None
        if (size := size + len(message.get("body", b""))) > limit:
            raise too_large
        return message

    return Request(request.scope, receive)


async def save_body(request: Request, file: IO[bytes]) -> None:
    async for piece in request.stream():
        await run_in_threadpool(file.write, piece)


@asynccontextmanager
async def received(request: Request, name: str, folder: Path, limit: int) -> AsyncIterator[Path]:
    """The body as a file of about that name, in a hidden folder that goes when the block ends."""
    request = limited(request, name, limit)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as scratch:
        with naming_failed_write(name), open(path := Path(scratch, plain_name(name)), "wb") as file:
            await save_body(request, file)
        yield path


def remove_abandoned(folder: Path) -> None:
    """What a server that was killed left of its uploads. Another may still be writing."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            written = max(own.stat().st_mtime for own in (scratch, *scratch.iterdir()))
            if time.time() - written > _ABANDONED:
                shutil.rmtree(scratch)


def without_scratch(message: str) -> str:
    """The folder in which an upload was read means nothing to the user."""
    return re.sub(rf"^.*{re.escape(_SCRATCH)}\w+{re.escape(os.sep)}", "", message)


def plain_name(name: str) -> str:
    """One that is legal everywhere, not hidden, and leads into no other folder."""
    last = re.split(r"[/\\]", name)[-1]
    path = Path(re.sub(r'[\0-\x1f\ud800-\udfff<>:"|?*]', "_", last).strip(" .") or "recording")
    stem, suffix = (
        part.encode()[:size] for part, size in ((path.stem, _LONGEST_STEM), (path.suffix, 10))
    )
    return stem.decode(errors="ignore") + suffix.decode(errors="ignore")
