"""Where the kernels' machine code is kept."""

import glob
import hashlib
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pembtools.base.fingerprint import fingerprint
from pembtools.errors import InputError
from pembtools.runtime.atomic import write_file


def file_name(source: Path, entry: str, *details: object) -> str:
    return f"{_stem(source, entry)}-{fingerprint(*details)[:16]}.kernel"


def holds(source: Path, entry: str) -> bool:
    """Whether the entry has been compiled, though perhaps for another processor."""
    pattern = f"{_stem(source, entry)}-*.kernel"
    return any(glob.glob(pattern, root_dir=folder) for folder in _folders(source))


def read(source: Path, name: str) -> bytes | None:
    for folder in _folders(source):
        with suppress(OSError):
            content = (folder / name).read_bytes()
            if content[:32] == hashlib.sha256(content[32:]).digest():  # Damaged code would crash.
                return content[32:]
    return None


def write(source: Path, name: str, code: bytes) -> None:
    """With nowhere to write, each run compiles anew."""
    for folder in _folders(source):
        with suppress(OSError, InputError):
            write_file(folder / name, hashlib.sha256(code).digest() + code)
            return


def _stem(source: Path, entry: str) -> str:
    """It changes with any source file beside the entry's, as its kernels may be in those."""
    files = sorted([*source.parent.glob("*.py"), *Path(__file__).parent.glob("*.py")])
    return f"{entry}-{fingerprint(*map(Path.read_bytes, files))[:16]}"


def _folders(source: Path) -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    else:
        yield source.parent / "__pycache__"
    with suppress(RuntimeError):  # There may be no home.
        yield Path(
            os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pembtools", "kernels"
        )
    with suppress(OSError):
        yield _private_folder()


def _private_folder() -> Path:
    """What is found in the cache is run, so nobody else may have written there."""
    folder = Path(tempfile.gettempdir(), f"pembtools-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077 or not stat.S_ISDIR(status.st_mode):
        raise PermissionError(f"{folder} is not private")
    return folder
