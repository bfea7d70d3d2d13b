"""Output that appears whole or not at all."""

import errno
import itertools
import logging
import os
import shutil
import socket
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO

from pembtools.errors import InputError

log = logging.getLogger(__name__)

_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """Write beside `path`, and take its name only once everything is on the disk."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder, where a file is to be written")
    if path.exists() and not path.is_file():  # a device or a named pipe cannot be replaced
        with naming_full_disk(path), open(path, "wb") as device:
            yield device
        return
    target = path.resolve()
    prefix = f".{target.name}.{socket.gethostname()}."
    partial = target.with_name(f"{prefix}{os.getpid()}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(target.parent, prefix)
        partial.touch()
        if target.exists():  # A private file stays private.
            with suppress(OSError):
                partial.chmod(target.stat().st_mode | stat.S_IWUSR)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
    try:
        with naming_full_disk(path), open(partial, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_file(path: Path, content: str | bytes) -> None:
    with atomic_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def one_writer(path: Path) -> Iterator[None]:
    """Jobs that each read, change and write a file take turns, where the system has locks."""
    with ExitStack() as held:
        with suppress(ImportError, OSError):
            import fcntl

            # The file is replaced by another, so it is the folder that holds the lock.
            path.resolve().parent.mkdir(parents=True, exist_ok=True)
            folder = os.open(path.resolve().parent, os.O_RDONLY)
            held.callback(os.close, folder)
            fcntl.flock(folder, fcntl.LOCK_EX)
        yield


def keep_old(path: Path) -> None:
    """Copy a file that is about to be replaced to NAME.1.bak, NAME.2.bak..."""
    if path.is_file():
        backups = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
        backup = next(name for name in backups if not name.exists())
        with open(path, "rb") as old, atomic_file(backup) as copy:
            shutil.copyfileobj(old, copy)
        log.info("the previous %s is kept as %s", path.name, backup)


@contextmanager
def whole_stdout() -> Iterator[IO[str]]:
    """Hold results back until all are there, so that `> file` never keeps half of them."""
    with tempfile.SpooledTemporaryFile(2**24, "w+", encoding="utf-8") as held:
        yield held
        held.seek(0)
        with naming_full_disk("stdout"):
            shutil.copyfileobj(held, sys.stdout)
            sys.stdout.flush()


@contextmanager
def naming_full_disk(name: str | Path) -> Iterator[None]:
    """A failed write does not say which file it was for."""
    try:
        yield
    except OSError as error:
        if error.errno in _OUT_OF_ROOM and error.filename is None:
            error.filename = str(name)
        raise


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Delete what killed writers of the same file on this host left behind."""
    for partial in _partial_files(folder).pop(prefix, []):
        with suppress(ValueError, OverflowError, PermissionError):
            if not _may_be_writing(int(partial.suffixes[-2][1:])):
                partial.unlink(missing_ok=True)


@lru_cache(maxsize=64)
def _partial_files(folder: Path) -> dict[str, list[Path]]:
    """By prefix. A folder is listed once, not for each of the many files that go into it."""
    found: dict[str, list[Path]] = {}
    for partial in folder.glob(".*.partial"):
        found.setdefault(partial.name.rsplit(".", 2)[0] + ".", []).append(partial)
    return found


def _may_be_writing(process: int) -> bool:
    if os.name == "nt":  # There, os.kill would end the process, and an open file cannot be deleted.
        return False
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    return True
