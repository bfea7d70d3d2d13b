"""NVivo's table, which spreadsheets open too: a row for each turn."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from pembtools.formats.text import Line, checked_name
from pembtools.formats.transcripts.clock import clock, in_steps, seconds_on
from pembtools.transcripts.cues import Cue, Utterance
from pembtools.transcripts.dialogue import paragraphs
from pembtools.transcripts.word_times import timed_words

log = logging.getLogger(__name__)

_CLOCK = r"\d+:[0-5]\d:[0-5]\d(?:[.,]\d+)?"
_SPAN = re.compile(rf"({_CLOCK})\s*[-\u2013]\s*({_CLOCK})")
_QUOTED = r'"(?:[^"]++|"")*+"'
_CELL = re.compile(rf"\t( *{_QUOTED} *(?=\t|$)|[^\t]*)")
_FORMULA = r"'*[=+@-]"
_TITLES = {
    "times": ("timespan", "time span", "time", "times"),
    "speaker": ("speaker", "name"),
    "text": ("content", "text", "transcript"),
}


class _Columns(NamedTuple):
    """Counted from that of the times, since a line loses its empty cells at either end."""

    speaker: int | None = 1
    text: int = 2
    known: range = range(3)


def format_tsv(utterances: Sequence[Utterance]) -> Iterator[str]:
    rows = []
    for said in paragraphs(utterances):
        tenths = in_steps(said.start, said.end, 10)
        span = "-".join(f"{clock(time // 10)}.{time % 10}" for time in tenths)
        rows.append(f"{span}\t{_as_cell(said.speaker)}\t{_as_cell(said.text)}\n")
    yield "\ufeff" * (not all(map(str.isascii, rows)))  # Else Excel takes UTF-8 for a code page.
    yield from rows


def is_tsv_row(text: str) -> bool:
    return "\t" in text and any(map(_SPAN.fullmatch, _cells(text)))


def read_tsv(lines: Iterable[Line]) -> list[Cue]:
    rows = list(_rows(lines))
    head = list(takewhile(lambda line: not is_tsv_row(line.text), rows))
    # What stands above titles that we know is no speech. With other titles, the order is ours.
    columns = _columns(_cells(head[-1].text)) if head else None
    if not columns and len(head) == 1 and not re.search(r"^\d|\d[:.,]\d", head[0].text):
        columns = _Columns()
    return [_cue(line, columns or _Columns()) for line in rows[len(head) if columns else 0 :]]


def _rows(lines: Iterable[Line]) -> Iterator[Line]:
    """A quoted cell may go on over several lines."""
    rows: list[list[Line]] = []
    is_open = False
    for line in filter(lambda line: line.text, lines):
        has_odd_quotes = line.text.count('"') % 2 == 1
        if is_open and not is_tsv_row(line.text):
            rows[-1].append(line)
            is_open = not has_odd_quotes
        else:
            rows.append([line])
            is_open = has_odd_quotes and '\t"' in line.text
    for row in rows:
        is_closed = sum(line.text.count('"') for line in row) % 2 == 0
        yield from [row[0]._replace(text=" ".join(line.text for line in row))] if is_closed else row


def _columns(header: Sequence[str]) -> _Columns | None:
    titles = [title.lower() for title in header]
    times, speaker, text = (
        next((titles.index(name) for name in names if name in titles), None)
        for names in _TITLES.values()
    )
    if text is None or (speaker is None and len(titles) > 2):
        return None
    first = times or 0
    known = range(-first, len(titles) - first)
    return _Columns(None if speaker is None else speaker - first, text - first, known)


def _cue(line: Line, columns: _Columns) -> Cue:
    row = _cells(line.text)
    if not (span := next(filter(None, map(_SPAN.fullmatch, row)), None)):
        raise line.error("expected times such as 00:01:02.0-00:01:04.5, a tab, and a speaker")
    cells = dict(enumerate(row, -row.index(span[0])))
    for column, cell in cells.items():
        is_row_number = column < 0 and cell.isdecimal()
        if cell and column not in columns.known and not is_row_number:
            raise line.error(
                f'"{cell:.40}" is in a column too many; remove that, or give each column a title '
                "in a first row, with Timespan, Speaker and Content among them"
            )
    region = line.region(*(str(seconds_on(time, line)) for time in span.groups()))
    if not (text := cells.get(columns.text, "")):
        log.warning("%s:%d: the column of the text is empty, so the row is left out", *line[:2])
    speaker = "" if columns.speaker is None else cells.get(columns.speaker, "")
    return Cue(timed_words(text), *region, speaker=checked_name(speaker, line) or None)


def _as_cell(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, and unquote one with a quote."""
    cell = re.sub(f"^(?={_FORMULA})", "'", " ".join(text.split()))
    return '"' + cell.replace('"', '""') + '"' if cell.startswith('"') else cell


def _cells(row: str) -> list[str]:
    return list(map(_from_cell, _CELL.findall(f"\t{row}")))


def _from_cell(cell: str) -> str:
    if re.fullmatch(_QUOTED, cell := cell.strip()):
        cell = cell[1:-1].replace('""', '"').replace("\t", " ")
    return re.sub(f"^'(?={_FORMULA})", "", cell).strip()
