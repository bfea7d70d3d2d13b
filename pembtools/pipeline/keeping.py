"""What `pemb-diarize --keep` leaves: a working directory for the other commands to go on from."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from pembtools.backend.model import Model
from pembtools.base.arrays import Matrix
from pembtools.base.fingerprint import fingerprint
from pembtools.errors import InputError
from pembtools.extractors.interface import Extracted
from pembtools.formats.kaldi.table_writer import write_table
from pembtools.formats.own.model_file import save_model
from pembtools.formats.own.segmentation_table import write_chunks
from pembtools.formats.own.xvector_dir import XvectorDir
from pembtools.frontend.segmentation.local_speakers import Chunk
from pembtools.runtime.atomic import keep_old, write_file

_MARK = ".pemb-diarize"
_OPTIONAL_TABLES = "prec", "segmentation"


class Keeper:
    """Is shown each stage's result. This one keeps nothing."""

    def segmentation(self, recording: str, chunks: Sequence[Chunk]) -> None:
        pass

    def xvectors(self, recording: str, batches: Iterable[Extracted]) -> Iterable[Extracted]:
        return batches

    def precisions(self, recording: str, keys: Sequence[str], rows: Matrix | None) -> None:
        pass

    def finish(self, recordings: Sequence[str], model: Model) -> None:
        pass


class FolderKeeper(Keeper):
    def __init__(self, folder: Path) -> None:
        arks = (f"{table}.ark" for table in ("xvector", "stats", *_OPTIONAL_TABLES))
        for name in () if (folder / _MARK).exists() else ("segments", "xvector.scp", *arks):
            if (folder / name).exists():
                raise InputError(
                    f"{folder / name}: --keep would overwrite it; choose another folder"
                )
        self._out = XvectorDir(folder)
        self._tables: set[str] = set()

    def segmentation(self, recording: str, chunks: Sequence[Chunk]) -> None:
        self._tables.add("segmentation")
        with write_table(self._out.part_table(fingerprint(recording), "segmentation")) as write:
            write_chunks(write, recording, chunks)

    def xvectors(self, recording: str, batches: Iterable[Extracted]) -> Iterable[Extracted]:
        return self._out.recording(fingerprint(recording), recording, batches)

    def precisions(self, recording: str, keys: Sequence[str], rows: Matrix | None) -> None:
        with write_table(self._out.part_table(fingerprint(recording), "prec")) as write:
            if rows is not None:
                self._tables.add("prec")
                write(keys, rows)

    def finish(self, recordings: Sequence[str], model: Model) -> None:
        """An earlier run's model and tables must not stay beside other x-vectors."""
        folder = self._out.folder
        write_file(folder / _MARK, "")
        keep_old(folder / "final.pemb")
        for stale in (
            "final.pemb",
            *(f"{t}.{kind}" for t in _OPTIONAL_TABLES for kind in ("scp", "ark")),
        ):
            (folder / stale).unlink(missing_ok=True)
        self._out.finish(list(map(fingerprint, recordings)), more_tables=sorted(self._tables))
        save_model(folder / "final.pemb", model)
