"""What files held when they were known to be sound, so that later loss and damage show."""

import json
from collections.abc import Iterable
from pathlib import Path

from pembtools.base.fingerprint import file_stamp, fingerprint, sha256_of
from pembtools.runtime.cache import read_sealed, write_sealed

_QUICK_TO_HASH = 2**24  # bytes. A larger file is hashed again only if it has been touched.


class Receipt:
    """It is kept at `path`, and lists files by their names, so that they may move together."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._entries: dict[str, list[str]] = json.loads((path and read_sealed(path)) or "{}")

    @property
    def names(self) -> list[str]:
        return list(self._entries)

    def vouches_for(self, file: Path) -> bool:
        if not (file.name in self._entries and file.is_file()):
            return False
        (stamp, digest), now = self._entries[file.name], _stamp(file)
        if stamp == now and file.stat().st_size > _QUICK_TO_HASH:
            return True
        is_same = sha256_of(file) == digest
        if is_same and stamp != now:
            self._save(self._entries | {file.name: [now, digest]})
        return is_same

    def changed(self, files: Iterable[Path]) -> list[Path]:
        return [file for file in files if file.name in self._entries and not self.vouches_for(file)]

    def add(self, files: Iterable[Path]) -> None:
        self._save(self._entries | _entries_of(files))

    def replace(self, files: Iterable[Path]) -> None:
        self._save(_entries_of(files))

    def _save(self, entries: dict[str, list[str]]) -> None:
        self._entries = entries
        if self._path:
            write_sealed(self._path, json.dumps(entries).encode())


def _entries_of(files: Iterable[Path]) -> dict[str, list[str]]:
    return {file.name: [_stamp(file), sha256_of(file)] for file in files}


def _stamp(file: Path) -> str:
    return fingerprint(file_stamp(file))
