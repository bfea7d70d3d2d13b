"""What a download held when it first loaded, so that later loss and damage show."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pembtools.base.fingerprint import fingerprint
from pembtools.errors import InputError
from pembtools.runtime.atomic import write_file
from pembtools.runtime.cache import cache_folder

_QUICK_TO_HASH = 2**24  # bytes. A larger file is hashed again only if it has been touched.


class Receipt:
    """For the file or folder at `path`. It is false if there is none."""

    def __init__(self, path: Path) -> None:
        folder = cache_folder("downloads")
        self._file = folder and folder / f"{fingerprint(os.path.abspath(path))[:32]}.json"
        self._entries: dict[Path, tuple[Any, str]] = {}  # the stamp and digest of each file
        with suppress(OSError, ValueError, TypeError):
            listed = json.loads(self._file.read_bytes()) if self._file else []
            self._entries = {Path(name): (stamp, digest) for name, stamp, digest in listed}

    def __bool__(self) -> bool:
        return bool(self._entries)

    def lost(self) -> list[Path]:
        return [file for file in self._entries if not file.is_file()]

    def changed(self) -> list[Path]:
        changed, touched = [], {}
        for file, (stamp, digest) in self._entries.items():
            if file.is_file() and (stamp != _stamp(file) or stamp[0] <= _QUICK_TO_HASH):
                if sha256_of(file) != digest:
                    changed.append(file)
                elif stamp != _stamp(file):
                    touched[file] = _stamp(file), digest
        if touched:
            self._save(self._entries | touched)
        return changed

    def write(self, files: Iterable[Path]) -> None:
        self._save({file.absolute(): (_stamp(file), sha256_of(file)) for file in files})

    def _save(self, entries: dict[Path, tuple[Any, str]]) -> None:
        self._entries = entries
        if self._file:
            with suppress(OSError, InputError):
                write_file(self._file, json.dumps([(str(f), *entries[f]) for f in entries]))


def sha256_of(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stamp(file: Path) -> list[int]:
    status = file.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
