"""stdin and stdout, which may be closed, full, or without a reader."""

import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from pembtools.errors import InputError
from pembtools.runtime.atomic import naming_failed_write


def occupy_closed() -> None:
    """Else the next file to be opened gets such a descriptor, and what libraries print."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def stdin_bytes() -> IO[bytes]:
    return _unless_closed(sys.stdin, "stdin").buffer


def stdout() -> Any:
    """Call it before long work, too."""
    return _unless_closed(sys.stdout, "stdout")


def is_terminal(stream: IO[str] | None) -> bool:
    return stream is not None and stream.isatty()


@contextmanager
def writing_stdout() -> Iterator[Any]:
    try:
        with naming_failed_write("stdout"):
            yield stdout()
            stdout().flush()
    except OSError as error:
        if error.errno == errno.EINVAL and error.filename == "stdout":  # a closed pipe, on Windows
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


@contextmanager
def whole_stdout() -> Iterator[IO[str]]:
    """Hold results back until all are there, so that `> file` never keeps half of them."""
    stdout()
    with tempfile.SpooledTemporaryFile(2**24, "w+", encoding="utf-8") as held:
        yield held
        held.seek(0)
        with writing_stdout() as out:
            shutil.copyfileobj(held, out)


def discard(stream: IO[str] | None) -> None:
    """All that is written to it from now on, also by Python's last flush."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nothing:
        if stream is not None:
            os.dup2(nothing.fileno(), stream.fileno())


def _unless_closed(stream: Any, name: str) -> Any:
    if stream is None or stream.closed:
        raise InputError(f"{name} is closed")
    return stream
