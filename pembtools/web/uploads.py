"""Taking a file from a request, without holding it in memory."""

import os
import re
import shutil
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from pembtools.errors import InputError
from pembtools.runtime.atomic import naming_full_disk

_SCRATCH = ".upload-"
_ABANDONED = 600  # seconds without a byte
_LONGEST_STEM = 180  # bytes; it leaves room for a number and our own extensions


class TooLarge(InputError):
    """An upload is past its limit."""


@asynccontextmanager
async def received(request: Request, name: str, folder: Path, limit: int) -> AsyncIterator[Path]:
    """The body as a file of about that name, in a hidden folder that goes when the block ends."""
    too_large = TooLarge(f"{name}: larger than the limit of {limit / 1e6:,.0f} MB")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as scratch:
        with naming_full_disk(name), open(path := Path(scratch, plain_name(name)), "wb") as file:
            async for piece in request.stream():
                if file.tell() + len(piece) > limit:
                    raise too_large
                await run_in_threadpool(file.write, piece)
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
