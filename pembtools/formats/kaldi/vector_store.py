"""Random access to a table of vectors, whatever its order and wherever it came from."""

import io
import tempfile
import weakref
from collections.abc import Iterable, Sequence
from typing import IO

import numpy as np

from pembtools.base.arrays import Array, Matrix
from pembtools.errors import InputError
from pembtools.formats.kaldi.table_reader import read_batches
from pembtools.runtime.atomic import naming_failed_write
from pembtools.timeline import Windows

MEMORY_BYTES = 2**26


class VectorStore:
    """One pass checks the table and copies it: to memory while it is small, else to a scratch file.

    So a bad entry shows before any long work, and a pipe serves as well as a file.
    """

    def __init__(self, rspec: str, keys: Iterable[str] | None, precisions: bool = False) -> None:
        """Holds the given keys, all of which must be there, or with None the whole table."""
        self.name = rspec
        self.dim = 0
        self._rows = dict.fromkeys(keys or (), -1)
        self._count = 0
        self._file: IO[bytes] = io.BytesIO()
        with naming_failed_write(tempfile.gettempdir()):
            for found, batch in read_batches(
                rspec, None if keys is None else self._rows, precisions=precisions
            ):
                self._append(found, batch)
            self._file.flush()
        if self._count < len(self._rows):
            missing = [key for key, row in self._rows.items() if row < 0]
            others = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
            raise InputError(f"{rspec}: no entry for the key {missing[0]}{others}")

    @classmethod
    def for_windows(
        cls, rspec: str, recordings: Sequence[Windows], precisions: bool = False
    ) -> "VectorStore":
        return cls(rspec, (key for windows in recordings for key in windows.keys), precisions)

    @property
    def keys(self) -> list[str]:
        return list(self._rows)

    def __getitem__(self, keys: Sequence[str]) -> Matrix:
        """The vectors of some keys: (N, dim)."""
        return np.asarray(self._matrix()[list(map(self._rows.__getitem__, keys))])

    def expect_dim(self, dim: int, meaning: str, hint: str = "") -> None:
        if self._count and self.dim != dim:
            key = next(iter(self._rows))
            raise InputError(
                f"{self.name}: key {key}: dimension {self.dim}, but {meaning} {dim}{hint}"
            )

    def _matrix(self) -> Array:
        """Mapped anew each time, so that pages already used do not stay in this process."""
        if isinstance(self._file, io.BytesIO):
            return np.frombuffer(self._file.getbuffer(), np.float32).reshape(self._count, self.dim)
        return np.memmap(self._file, np.float32, "r", shape=(self._count, self.dim))

    def _append(self, keys: list[str], batch: Matrix) -> None:
        if isinstance(self._file, io.BytesIO) and self._file.tell() + batch.nbytes > MEMORY_BYTES:
            held, self._file = self._file, tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            self._file.write(held.getvalue())
        self._file.write(batch.data)
        self._rows.update(zip(keys, range(self._count, self._count + len(keys)), strict=True))
        self._count += len(keys)
        self.dim = batch.shape[1]
