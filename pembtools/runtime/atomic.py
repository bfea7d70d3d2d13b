"""The one way to write a file: it appears whole or not at all, for any name, from any thread."""

import errno
import hashlib
import itertools
import logging
import os
import re
import secrets
import shutil
import socket
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO

from pembtools.errors import InputError

log = logging.getLogger(__name__)

_LONGEST_NAME = 255  # bytes
_STREAMS = {"/dev/stdout": "/dev/fd/1", "/dev/stderr": "/dev/fd/2"}
_OF_WRITES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_OF_STDOUT = (errno.EIO, errno.EBADF, errno.EINVAL)  # A terminal or a reader has gone.


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """Write beside `path`, and take its name only once everything is on the disk."""
    if is_device(path):  # It cannot be replaced, nor can a named pipe.
        with naming_failed_write(path), _open_device(path) as device:
            yield device
        return
    target = Path(os.path.realpath(path))
    prefix = f".{_digest(target.name + socket.gethostname())}."
    partial = target.with_name(f"{prefix}{os.getpid()}-{secrets.token_hex(4)}.partial")
    try:
        with _refusing(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            _remove_abandoned(target.parent, prefix)
            partial.touch(exist_ok=False)
        with suppress(OSError):  # A private file stays private.
            partial.chmod(target.stat().st_mode | stat.S_IWUSR)
        with naming_failed_write(path), open(partial, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with _refusing(path):
            partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_file(path: Path, content: str | bytes) -> None:
    with atomic_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def check_writable(path: Path) -> None:
    """Before long work. It leaves nothing behind."""
    if not is_device(path):
        target = Path(os.path.realpath(path))
        _try_writing(target.parent if target.exists() else target, path)


def check_folder(folder: Path) -> None:
    """The same for a folder, which need not exist yet."""
    _try_writing(folder.absolute(), folder)


def fitted(stem: str, suffix: str, spare: int = 0) -> str:
    """A name of our own making. If it would be too long, the stem's end gives way to a digest."""
    room = _LONGEST_NAME - spare - len(os.fsencode(suffix))
    if len(os.fsencode(stem)) > room:
        digest = f"~{_digest(stem)}"
        while len(os.fsencode(stem + digest)) > room:
            stem = stem[:-1]
        stem += digest
    return stem + suffix


def beside(path: Path, suffix: str) -> Path:
    return path.with_name(fitted(path.name, suffix))


@contextmanager
def one_writer(path: Path) -> Iterator[None]:
    """Jobs that each read, change and write a file take turns, where the system has locks."""
    with ExitStack() as held:
        with suppress(ImportError, OSError):
            import fcntl

            # The file is replaced by another, so it is the folder that holds the lock.
            (parent := Path(os.path.realpath(path)).parent).mkdir(parents=True, exist_ok=True)
            folder = os.open(parent, os.O_RDONLY)
            held.callback(os.close, folder)
            fcntl.flock(folder, fcntl.LOCK_EX)
        yield


def keep_old(path: Path) -> None:
    """Copy a file that is about to be replaced to NAME.1.bak, NAME.2.bak..."""
    if os.path.isfile(path):
        backups = (beside(path, f".{number}.bak") for number in itertools.count(1))
        backup = next(name for name in backups if not os.path.lexists(name))
        with open(path, "rb") as old, atomic_file(backup) as copy:
            with suppress(OSError):
                shutil.copymode(path, copy.name)
            shutil.copyfileobj(old, copy)
        log.info("the previous %s is kept as %s", path.name, backup)


@contextmanager
def naming_failed_write(name: str | Path) -> Iterator[None]:
    """A failed write does not say which file it was for."""
    try:
        yield
    except OSError as error:
        if error.errno in _OF_WRITES + _OF_STDOUT * (name == "stdout") and error.filename is None:
            error.filename = str(name)
        raise


def _digest(name: str) -> str:
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:12]


def is_device(path: Path) -> bool:
    """Or a stream. Refuses a name that no file can have."""
    if (descriptor := _descriptor_of(path)) is not None:
        with _refusing(path):
            return bool(os.fstat(descriptor))
    with _refusing(path), suppress(FileNotFoundError):
        if stat.S_ISDIR(mode := path.stat().st_mode):
            raise InputError(f"{path}: is a folder, where a file is to be written")
        return not stat.S_ISREG(mode)
    return False


def _descriptor_of(path: Path) -> int | None:
    """Of /dev/stdout and the like, or of a link to one, as a container's log may be."""
    for name in (str(path), os.readlink(path) if os.path.islink(path) else ""):
        if numbered := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d{1,9})", _STREAMS.get(name, name)):
            return int(numbered[1])
    return None


def _open_device(path: Path) -> IO[bytes]:
    """A stream of ours may lead to a file, which opening it by its name would empty."""
    descriptor = _descriptor_of(path)
    with _refusing(path):
        return open(path, "wb") if descriptor is None else open(descriptor, "wb", closefd=False)


def _try_writing(place: Path, shown: Path) -> None:
    """Permissions do not tell of quotas, servers and read-only mounts."""
    there = next(folder for folder in (place, *place.parents) if os.path.lexists(folder))
    with _refusing(shown):
        for name in place.relative_to(there).parts:
            with suppress(FileNotFoundError):  # The file system says if a name is too long.
                (there / name).lstat()
        (probe := there / f".{secrets.token_hex(8)}.probe").touch()
        probe.unlink()


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Delete what killed writers of the same file on this host left behind."""
    for partial in _partial_files(folder).pop(prefix, []):
        with suppress(ValueError, OverflowError, PermissionError):
            if not _may_be_writing(int(partial.name.removeprefix(prefix).partition("-")[0])):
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
