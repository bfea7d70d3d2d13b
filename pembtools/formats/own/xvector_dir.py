"""The folder that extraction writes. It is built recording by recording, so a rerun resumes."""

import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import TypeVar

from pembtools.base.arrays import Matrix
from pembtools.formats.kaldi.keyed_text import listable
from pembtools.formats.kaldi.specifiers import Specifier
from pembtools.formats.kaldi.table_reader import read_matrices
from pembtools.formats.kaldi.table_writer import write_table
from pembtools.formats.times.segments import Segment, format_segments
from pembtools.runtime.atomic import atomic_file, write_file
from pembtools.runtime.receipts import Receipt

Batch = TypeVar("Batch", bound=tuple[list[Segment], Matrix, Matrix])

_TABLES = ("xvector", "stats")


class XvectorDir:
    """Finished recordings wait in a hidden folder, under names that the caller derives."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(listable(folder.absolute()))
        self._parts = self.folder / ".extracting"

    def has(self, part: str) -> bool:
        return all(map(self._receipt(part).vouches_for, self._files(part)))

    def recording(self, part: str, name: str, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Store a recording's batches as they pass. It counts once the last has passed."""
        lines: list[str] = []
        with ExitStack() as outputs:
            writers = [
                outputs.enter_context(write_table(self.part_table(part, t))) for t in _TABLES
            ]
            for batch in batches:
                windows, *tables = batch
                lines += format_segments(name, windows)
                for write, rows in zip(writers, tables, strict=True):
                    write((window.key for window in windows), rows)
                yield batch
        write_file(self._parts / f"{part}.segments", "".join(lines))
        self._receipt(part).replace(self._files(part))

    def finish(
        self,
        parts: Sequence[str],
        speakers: Mapping[str, str] | None = None,
        more_tables: Sequence[str] = (),
    ) -> int:
        """Join the parts and count the windows. `speakers` maps utterances, for `utt2spk`."""
        keys: list[str] = []
        with ExitStack() as outputs:  # No file is replaced until all are written.
            segments = outputs.enter_context(atomic_file(self.folder / "segments"))
            for part in parts:
                segments.write((self._parts / f"{part}.segments").read_bytes())
            segments.flush()
            for table in (*_TABLES, *more_tables):
                files = Specifier(f"{self.folder / table}.ark", f"{self.folder / table}.scp")
                write = outputs.enter_context(write_table(files))
                for part in parts:
                    entries = read_matrices(self.part_table(part, table))
                    while batch := dict(islice(entries, 256)):
                        write(batch, batch.values())
                        keys += batch if table == "xvector" else ()
        if speakers:
            pairs = ((key, speakers.get(key.rsplit("-", 2)[0])) for key in keys)
            write_file(self.folder / "utt2spk", "".join(f"{k} {s}\n" for k, s in pairs if s))
        shutil.rmtree(self._parts, ignore_errors=True)
        return len(keys)

    def part_table(self, part: str, table: str) -> str:
        return f"ark:{self._parts / part}.{table}"

    def _files(self, part: str) -> list[Path]:
        return [self._parts / f"{part}.{kind}" for kind in ("segments", *_TABLES)]

    def _receipt(self, part: str) -> Receipt:
        return Receipt(self._parts / f"{part}.receipt")
