"""Reading Kaldi tables, in order."""

import logging
import re
from collections.abc import Callable, Container, Iterator
from contextlib import ExitStack
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import TypeAlias

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.base.limits import MAX_VECTOR_DIM
from pembtools.errors import InputError
from pembtools.formats.kaldi.arrays import BINARY, scan_array
from pembtools.formats.kaldi.keyed_text import keyed_lines
from pembtools.formats.kaldi.scanner import Scanner
from pembtools.formats.kaldi.specifiers import parse_specifier
from pembtools.formats.spellings import note_spellings
from pembtools.formats.streams import display_name, open_input, split_offset
from pembtools.formats.text import read_lines

log = logging.getLogger(__name__)

Scan: TypeAlias = Callable[[Scanner, str], Array]

Run: TypeAlias = tuple[list[str], Array]  # keys, and their entries of one shape


def read_matrices(rspec: str, wanted: Container[str] | None = None) -> Iterator[tuple[str, Array]]:
    """The key and array of each entry, or of the wanted ones. No key may come twice."""
    return _one_by_one(_read_table(rspec, wanted, _scan_any))


def read_batches(
    rspec: str, wanted: Container[str] | None = None, *, precisions: bool = False, size: int = 1024
) -> Iterator[tuple[list[str], Matrix]]:
    """Keys and float32 rows of one dimension. Values are finite; precisions lie in [0, inf]."""
    for keys, rows in _in_batches(_read_table(rspec, wanted, _scan_vector), size, rspec):
        valid = (rows >= 0 if precisions else np.isfinite(rows)).all(axis=1)
        if not valid.all():
            cause = "a negative or NaN precision" if precisions else "holds NaN or infinity"
            raise InputError(f"{rspec}: key {keys[np.argmin(valid)]}: {cause}")
        yield keys, rows


def _one_by_one(runs: Iterator[Run]) -> Iterator[tuple[str, Array]]:
    return (entry for run in runs for entry in zip(*run, strict=True))


def _in_batches(runs: Iterator[Run], size: int, rspec: str) -> Iterator[Run]:
    keys: list[str] = []
    parts, dim = [], None
    for own, rows in runs:
        dim = dim or rows.shape[1]
        if rows.shape[1] != dim or not dim:
            expected = f"where the first entry has {dim}" if dim else "an empty vector"
            raise InputError(f"{rspec}: key {own[0]}: dimension {rows.shape[1]}, {expected}")
        keys += own
        parts.append(rows)
        while len(keys) >= size:
            held = _as_float32(parts)
            yield keys[:size], held[:size]
            keys, parts = keys[size:], [held[size:]]
    if keys:
        yield keys, _as_float32(parts)


def _as_float32(parts: list[Matrix]) -> Matrix:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.concatenate(parts, dtype=np.float32)


def _read_table(rspec: str, wanted: Container[str] | None, scan: Scan) -> Iterator[Run]:
    specifier = parse_specifier(rspec)
    permissive = "p" in specifier.options
    if specifier.scp is not None:
        yield from _read_scp(specifier.scp, wanted, permissive, scan)
        return
    assert specifier.ark is not None
    seen: set[str] = set()
    for keys, entries in _read_ark(specifier.ark, permissive, scan):
        if wanted is not None and not all(kept := list(map(wanted.__contains__, keys))):
            keys, entries = list(compress(keys, kept)), entries[kept]
        for key in keys:
            if key in seen:
                raise InputError(f"{display_name(specifier.ark)}: the key {key} comes twice")
            seen.add(key)
        if keys:
            yield keys, entries


def _read_ark(name: str, permissive: bool, scan: Scan) -> Iterator[Run]:
    with open_input(name) as stream:
        scanner = Scanner(stream, display_name(name))
        try:
            while not scanner.at_end():
                scanner.place = ""
                note_spellings(key := scanner.word(), name)
                entry = scan(scanner, key)
                yield [key], entry[None]
                while entry.ndim == 1 and (found := scanner.match_all(_float_vector(len(entry)))):
                    rows = np.frombuffer(b"".join([match[2] for match in found]), "<f4")
                    yield (
                        [match[1].decode() for match in found],
                        rows.reshape(len(found), len(entry)),
                    )
        except InputError as error:
            if not permissive:
                raise
            log.warning("%s; the rest is skipped", error)


@lru_cache(maxsize=8)
def _float_vector(dim: int) -> re.Pattern[bytes]:
    """Nearly every entry is a binary vector like the one before. This reads many in one step."""
    header = re.escape(b" \0BFV \x04" + dim.to_bytes(4, "little"))
    return re.compile(rb"([!-\"$-~][!-~]{0,254}+)%s(.{%d})" % (header, 4 * dim), re.DOTALL)


def _read_scp(
    name: str, wanted: Container[str] | None, permissive: bool, scan: Scan
) -> Iterator[Run]:
    with ExitStack() as held:
        open_path = None
        for key, location, line in keyed_lines(read_lines(name), "a file or command"):
            if wanted is not None and key not in wanted:
                continue
            path, offset = split_offset(location)
            try:
                if offset:
                    if path != open_path:  # Neighbouring entries mostly share one archive.
                        held.close()
                        open_path = None
                        archive, open_path = held.enter_context(open_input(Path(path))), path
                    archive.seek(offset)
                    vector = scan(Scanner(archive, path, chunk=2048), key)
                else:
                    with open_input(location) as stream:
                        vector = scan(Scanner(stream, location), key)
            except InputError as error:
                if not permissive:
                    raise InputError(f"{line.source}:{line.number}: {error}") from error
                log.warning("%s; skipped", error)
            else:
                yield [key], vector[None]


def _scan_any(scanner: Scanner, key: str) -> Array:
    scanner.place = f"key {key}"
    return scan_array(scanner, scanner.accept(BINARY))


def _scan_vector(scanner: Scanner, key: str) -> Vector:
    scanner.place = f"key {key}"
    array = scan_array(scanner, scanner.accept(BINARY), MAX_VECTOR_DIM)
    if array.ndim == 2 and len(array) != 1:
        raise scanner.error(f"a matrix of {len(array)} rows, where a vector is expected")
    return array.ravel()
