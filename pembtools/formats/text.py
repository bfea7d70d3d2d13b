"""Lines of text, however an editor or a spreadsheet saved them. Every text reader starts here."""

import codecs
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, NamedTuple, Protocol

from pembtools.base.limits import (
    MAX_DOCUMENT_LINE_LENGTH,
    MAX_LINE_LENGTH,
    MAX_NAME_LENGTH,
    MAX_SECONDS,
)
from pembtools.errors import InputError
from pembtools.formats.spellings import note_spellings
from pembtools.formats.streams import Name, display_name, open_input
from pembtools.timeline import Region

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_IGNORED = "\ufeff\x1a"  # byte-order marks, also where files were joined, and DOS's end of file
_SHOWN_OF_FIELD = re.compile(r"(?<!\S)(\S{250})\S+")


class Place(Protocol):
    """A line, or an object in JSON."""

    def error(self, cause: str) -> InputError: ...


class Line(NamedTuple):
    """A line that knows where it came from, so that an error can say so."""

    source: str
    number: int
    text: str

    def error(self, cause: str) -> InputError:
        shown = self.text if len(self.text) <= 120 else self.text[:117] + "..."
        cause = _SHOWN_OF_FIELD.sub(r"\1...", cause)
        return InputError(f'{self.source}:{self.number}: {cause}: "{shown}"')

    def fields(self, layout: str, *counts: int) -> list[str]:
        """Split at white space, and expect one of the given numbers of fields."""
        fields = self.text.split()
        if len(fields) not in counts:
            hint = ""
            if len(fields) < min(counts) and any(mark in self.text for mark in ",;|"):
                hint = "; separate them with spaces or tabs"
            raise self.error(f"expected the fields <{layout}> but found {len(fields)}{hint}")
        return fields

    def seconds(self, field: str, meaning: str) -> float:
        value = parse_number(field)
        if value is None:
            raise self.error(f"{meaning} {field} is not a number")
        return checked_time(value, f"{meaning} {field}", self)

    def region(self, start: str, end: str) -> Region:
        region = self.seconds(start, "start"), self.seconds(end, "end")
        if region[1] < region[0]:
            raise self.error(f"end {end} is before start {start}")
        return region

    def lasting(self, start: str, duration: str, digits: int) -> Region:
        first = self.seconds(start, "start")
        end = round(first + self.seconds(duration, "duration"), digits)
        return first, checked_time(end, f"start {start} plus duration {duration}", self)


def checked_time(seconds: float, meaning: str, place: Place) -> float:
    if not 0 <= seconds <= MAX_SECONDS:
        raise place.error(f"{meaning} is not between 0 and {MAX_SECONDS:.0f} seconds")
    return seconds


def checked_name(name: str, place: Place) -> str:
    """Of a speaker, a recording, a channel or a language."""
    if len(name) > MAX_NAME_LENGTH:
        raise place.error(f"the name {name[:20]}... is longer than {MAX_NAME_LENGTH} characters")
    return name


def parse_number(field: str) -> float | None:
    """A finite number, with a decimal point or a decimal comma."""
    try:
        value = float(field.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in field else None


def decode(raw: bytes) -> str:
    """UTF-8, or else Latin-1, so that a name is the same in files of either encoding."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes of a file show it."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if len(head) >= 8 and not any(head[1:8:2]) and all(head[0:8:2]):
        return "utf-16-le"
    if len(head) >= 8 and not any(head[0:8:2]) and all(head[1:8:2]):
        return "utf-16-be"
    return None


def read_lines(name: Name) -> Iterator[Line]:
    """The lines that say something: trimmed, without blank lines and comments."""
    with open_input(name) as stream:
        yield from filter(_says_something, _decoded_lines(stream, display_name(name)))


def read_all_lines(name: Name, decoder: Callable[[bytes], str]) -> list[Line]:
    """Trimmed, but none left out, and one of spaces is " ". A whole document may be on one."""
    with open_input(name) as stream:
        return list(_decoded_lines(stream, display_name(name), MAX_DOCUMENT_LINE_LENGTH, decoder))


def read_rows(name: Name, numeric_column: int) -> Iterator[Line]:
    """Like `read_lines`, less a header row: a first line with a word in a column of numbers."""
    return _without_header(read_lines(name), numeric_column)


def rows_of(lines: Iterable[Line], numeric_column: int) -> Iterator[Line]:
    """The same from `read_all_lines`."""
    return _without_header(filter(_says_something, lines), numeric_column)


def _without_header(lines: Iterable[Line], numeric_column: int) -> Iterator[Line]:
    for index, line in enumerate(lines):
        if index or not _is_header(line.text.split(), numeric_column):
            yield line


def _says_something(line: Line) -> bool:
    return bool(line.text.strip()) and not line.text.startswith(("#", ";;"))


def _is_header(fields: list[str], numeric_column: int) -> bool:
    """A row that has lost a field has its numbers further left, and must not pass for one."""
    before, titles = fields[:numeric_column], fields[numeric_column:]
    if any(map(str.isdigit, "".join(titles))) or any(parse_number(f) is not None for f in before):
        return False
    return bool(titles) and titles[0].lower() not in ("nan", "inf", "*")


def _decoded_lines(
    stream: IO[bytes],
    source: str,
    limit: int = MAX_LINE_LENGTH,
    decoder: Callable[[bytes], str] = decode,
) -> Iterator[Line]:
    buffered: Any = stream if hasattr(stream, "peek") else io.BufferedReader(stream)
    encoding = wide_encoding(buffered.peek(8)[:8])
    errors = "strict" if encoding else "surrogateescape"
    reader = io.TextIOWrapper(buffered, encoding or "utf-8", errors)
    number = 0
    try:
        while text := reader.readline(limit + 1):
            number += 1
            if len(text) > limit:
                raise InputError(f"{source}:{number}: longer than the limit of {limit} characters")
            if "\0" in text:
                raise InputError(f"{source}:{number}: binary data, where text is expected")
            if not text.isascii():
                text = decoder(text.lstrip(_IGNORED).encode(errors="surrogateescape"))
                note_spellings(text, source)
            yield Line(
                source, number, text.strip().strip(_IGNORED) or " " * text.startswith((" ", "\t"))
            )
    except UnicodeError as error:
        raise InputError(f"{source}:{number + 1}: not valid {encoding}") from error
    finally:
        if not reader.closed:
            reader.detach()  # The stream is the caller's to close.
