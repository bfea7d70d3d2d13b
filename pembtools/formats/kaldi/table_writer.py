"""Writing Kaldi tables."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np

from pembtools.base.arrays import Array
from pembtools.errors import InputError
from pembtools.formats.kaldi.arrays import BINARY, put_array
from pembtools.formats.kaldi.keyed_text import listable, read_scp
from pembtools.formats.kaldi.specifiers import Specifier, parse_specifier
from pembtools.formats.streams import open_output, split_offset
from pembtools.runtime.atomic import naming_failed_write

Write: TypeAlias = Callable[[Iterable[str], Iterable[Array]], None]


@contextmanager
def write_table(wspec: str | Specifier | None) -> Iterator[Write]:
    """A function that writes keys with their vectors or integers. `None` writes nowhere."""
    if wspec is None:
        yield lambda keys, values: None
        return
    specifier = parse_specifier(wspec, writing=True) if isinstance(wspec, str) else wspec
    writer = _archive_writer if specifier.ark else _listed_files_writer
    with writer(specifier, "t" not in specifier.options) as write:
        yield write


@contextmanager
def _archive_writer(specifier: Specifier, binary: bool) -> Iterator[Write]:
    ark_name, scp_name = str(specifier.ark), specifier.scp
    if scp_name and (ark_name == "-" or ark_name.startswith("|")):
        raise InputError(f'an scp file cannot point into "{ark_name}"; give the archive a file')
    if scp_name:
        listable(ark_name)
    with ExitStack() as outputs:
        scp = outputs.enter_context(open_output(scp_name)) if scp_name else None
        ark = outputs.enter_context(open_output(ark_name))
        offset = 0

        def write(keys: Iterable[str], values: Iterable[Array]) -> None:
            nonlocal offset
            with naming_failed_write(ark_name):
                for key, value in zip(keys, values, strict=True):
                    offset += ark.write(f"{key} ".encode())
                    if scp:
                        scp.write(f"{key} {ark_name}:{offset}\n".encode())
                    offset += _put_value(ark, value, binary)
                ark.flush()  # A full disk must show before any file takes its final name.
            if scp:
                with naming_failed_write(str(scp_name)):
                    scp.flush()

        yield write
        # The two files take their names in turn. An old index must never meet a new archive.
        if scp_name and Path(scp_name).is_file() and not scp_name.startswith("/dev/"):
            Path(scp_name).resolve().unlink()


@contextmanager
def _listed_files_writer(specifier: Specifier, binary: bool) -> Iterator[Write]:
    """As in Kaldi, `scp:` alone names an existing list of where each key goes."""
    targets = read_scp(str(specifier.scp))
    if any(split_offset(target)[1] for target in targets.values()):
        raise InputError(f"{specifier.scp}: points into an archive; write one with ark,scp:ARK,SCP")

    def write(keys: Iterable[str], values: Iterable[Array]) -> None:
        for key, value in zip(keys, values, strict=True):
            if key in targets:
                with open_output(targets[key]) as stream:
                    _put_value(stream, value, binary)
            elif "p" not in specifier.options:
                raise InputError(f"{specifier.scp}: no file is listed for the key {key}")

    yield write


def _put_value(stream: IO[bytes], value: Array, binary: bool) -> int:
    if value.ndim == 0:
        number = int(value)
        packed = BINARY + b"\4" + number.to_bytes(4, "little", signed=True)
        return stream.write(packed if binary else f"{number}\n".encode())
    return stream.write(BINARY * binary) + put_array(stream, value.astype(np.float32), binary)
