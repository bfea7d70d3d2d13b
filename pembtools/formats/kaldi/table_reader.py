"""Reading Kaldi tables, in order."""

import logging
import re
from collections.abc import Callable, Container, Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import numpy as np

from pembtools.arrays import Array, Matrix, Vector
from pembtools.errors import InputError
from pembtools.formats.kaldi.arrays import BINARY, scan_array
from pembtools.formats.kaldi.keyed_text import keyed_lines
from pembtools.formats.kaldi.scanner import Scanner
from pembtools.formats.kaldi.specifiers import parse_specifier
from pembtools.formats.spellings import note_spellings
from pembtools.formats.streams import display_name, open_input, split_offset
from pembtools.formats.text import decode, read_lines
from pembtools.limits import MAX_VECTOR_DIM

log = logging.getLogger(__name__)

Scan: TypeAlias = Callable[[Scanner, str], Array]

# Nearly every entry is a binary float vector. One pattern reads its key and header in one step.
_FLOAT_VECTOR = re.compile(rb"([^\s\0#\xef]{1,255}) \0BFV \x04(..\0\0)", re.DOTALL)


def read_vectors(rspec: str, wanted: Container[str] | None = None) -> Iterator[tuple[str, Vector]]:
    """The key and vector of each entry, or of the wanted ones. No key may come twice."""
    return _read_table(rspec, wanted, _scan_vector)


def read_matrices(rspec: str, wanted: Container[str] | None = None) -> Iterator[tuple[str, Array]]:
    """The same for entries of any shape."""
    return _read_table(rspec, wanted, _scan_any)


def read_batches(
    rspec: str, wanted: Container[str] | None = None, *, precisions: bool = False, size: int = 1024
) -> Iterator[tuple[list[str], Matrix]]:
    """Keys and float32 rows of one dimension. Values are finite; precisions lie in [0, inf]."""
    entries = read_vectors(rspec, wanted)
    dim = None
    while batch := list(islice(entries, size)):
        keys = [key for key, _ in batch]
        dim = dim or len(batch[0][1])
        for key, vector in batch:
            if len(vector) != dim or not dim:
                expected = f"where the first entry has {dim}" if dim else "an empty vector"
                raise InputError(f"{rspec}: key {key}: dimension {len(vector)}, {expected}")
        with np.errstate(over="ignore", invalid="ignore"):
            rows = np.array([vector for _, vector in batch], np.float32)
        valid = (rows >= 0 if precisions else np.isfinite(rows)).all(axis=1)
        if not valid.all():
            cause = "a negative or NaN precision" if precisions else "holds NaN or infinity"
            raise InputError(f"{rspec}: key {keys[np.argmin(valid)]}: {cause}")
        yield keys, rows


def _read_table(
    rspec: str, wanted: Container[str] | None, scan: Scan
) -> Iterator[tuple[str, Array]]:
    specifier = parse_specifier(rspec)
    permissive = "p" in specifier.options
    if specifier.scp is not None:
        yield from _read_scp(specifier.scp, wanted, permissive, scan)
        return
    assert specifier.ark is not None
    seen = set()
    for key, vector in _read_ark(specifier.ark, permissive, scan):
        note_spellings(key, specifier.ark)
        if wanted is None or key in wanted:
            if key in seen:
                raise InputError(f"{display_name(specifier.ark)}: the key {key} comes twice")
            seen.add(key)
            yield key, vector


def _read_ark(name: str, permissive: bool, scan: Scan) -> Iterator[tuple[str, Vector]]:
    with open_input(name) as stream:
        scanner = Scanner(stream, display_name(name))
        try:
            while True:
                if header := scanner.match(_FLOAT_VECTOR):
                    key = decode(header[1])
                    scanner.place = f"key {key}"
                    size = 4 * int.from_bytes(header[2], "little")
                    yield key, np.frombuffer(scanner.take(size), "<f4")
                elif scanner.at_end():
                    return
                else:
                    scanner.place = ""
                    key = scanner.word()
                    yield key, scan(scanner, key)
        except InputError as error:
            if not permissive:
                raise
            log.warning("%s; the rest is skipped", error)


def _read_scp(
    name: str, wanted: Container[str] | None, permissive: bool, scan: Scan
) -> Iterator[tuple[str, Vector]]:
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
                yield key, vector


def _scan_any(scanner: Scanner, key: str) -> Array:
    scanner.place = f"key {key}"
    return scan_array(scanner, scanner.accept(BINARY))


def _scan_vector(scanner: Scanner, key: str) -> Vector:
    scanner.place = f"key {key}"
    array = scan_array(scanner, scanner.accept(BINARY), MAX_VECTOR_DIM)
    if array.ndim == 2 and len(array) != 1:
        raise scanner.error(f"a matrix of {len(array)} rows, where a vector is expected")
    return array.ravel()
