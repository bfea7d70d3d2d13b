"""Keeping what is slow to build from one run to the next. All of it may be deleted at any time."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from pembtools.base.fingerprint import fingerprint
from pembtools.errors import InputError
from pembtools.runtime.atomic import write_file


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "pembtools")


def cache_folder(name: str, first_choice: str | None = None) -> Path | None:
    """A folder to write to, if there is any."""
    for root in _roots(first_choice):
        with suppress(OSError):
            (folder := root / name).mkdir(mode=0o700, parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def cached(build: Callable[[], bytes], *depends_on: object) -> bytes:
    """What `build` gave in an earlier run with the same inputs, or else what it gives now."""
    if (folder := cache_folder("graphs")) is None:
        return build()
    path = folder / fingerprint(*depends_on)[:32]
    if (content := read_sealed(path)) is None:
        write_sealed(path, content := build())
    return content


def write_sealed(path: Path, content: bytes) -> None:
    """With a hash. A cache that cannot be written is no error."""
    with suppress(OSError, InputError):
        write_file(path, hashlib.sha256(content).digest() + content)


def read_sealed(path: Path) -> bytes | None:
    """Nothing, if it is damaged."""
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(content := stored[32:]).digest():
            return content
    return None


@cache
def package_digest() -> str:
    """Our version, as far as results go: it changes with any of the code and the built-in nets."""
    package = Path(__file__).parent.parent
    files = sorted([*package.rglob("*.py"), *package.glob("builtin/*.*")])
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:16]


def source_digest(*modules: str) -> str:
    """Changes with any source file in the folders of these files."""
    files = sorted(file for module in modules for file in Path(module).parent.glob("*.py"))
    return fingerprint(*map(Path.read_bytes, files))[:16]


def _roots(first_choice: str | None) -> Iterator[Path]:
    if first_choice:
        yield Path(first_choice)
    if not str(user_cache()).startswith("~"):  # There may be no home.
        yield user_cache()
    with suppress(OSError):
        yield _temporary()


def _temporary() -> Path:
    """What is found in a cache is run, so nobody else may have written there."""
    if not hasattr(os, "getuid"):  # On Windows, each user has a temporary folder.
        return Path(tempfile.gettempdir(), "pembtools")
    folder = Path(tempfile.gettempdir(), f"pembtools-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077 or not stat.S_ISDIR(status.st_mode):
        raise PermissionError(f"{folder} is not private")
    return folder
