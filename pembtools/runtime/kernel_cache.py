"""The files of compiled kernels. numba runs whatever it finds, so it gets only a checked copy.

A set of files lies in a folder that is named by their digest. That appears at once and never
changes, so processes need no lock, and cannot mix their files.
"""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from pembtools.base.fingerprint import fingerprint

_ABANDONED = 24 * 3600  # seconds after which a copy must be that of a killed process


@contextmanager
def checked_copy(cache: Path) -> Iterator[Path]:
    """A private folder with the files that are sound. What is added to it is cached in turn."""
    files = _sound_files(cache)
    copy = Path(tempfile.mkdtemp(prefix=".", dir=cache))
    try:
        for name, content in files.items():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).write_bytes(content)
        yield copy
        with suppress(OSError):  # Another process may have been faster.
            if (now := _files_in(copy)) != files:
                _remove_earlier(cache)
                copy.rename(cache / _digest(now))
    finally:
        shutil.rmtree(copy, ignore_errors=True)


def _sound_files(cache: Path) -> dict[str, bytes]:
    for folder in cache.glob("[!.]*"):
        with suppress(OSError):
            if _digest(files := _files_in(folder)) == folder.name:
                return files
    return {}


def _remove_earlier(cache: Path) -> None:
    for folder in cache.iterdir():
        with suppress(OSError):
            if not folder.name.startswith(".") or time.time() - folder.stat().st_mtime > _ABANDONED:
                shutil.rmtree(folder)


def _files_in(folder: Path) -> dict[str, bytes]:
    found = sorted(folder.rglob("*.nb[ci]"))
    return {os.fspath(file.relative_to(folder)): file.read_bytes() for file in found}


def _digest(files: dict[str, bytes]) -> str:
    return fingerprint([(name, sha256(content).digest()) for name, content in files.items()])[:16]
