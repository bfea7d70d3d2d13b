"""Transcripts with a paragraph for each turn: plain text, f4, and NVivo's table."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pembtools.formats.text import Line
from pembtools.formats.transcripts.clock import clock, seconds_on
from pembtools.transcripts.cues import LETTERS_A_SECOND, Cue, Utterance
from pembtools.transcripts.dialogue import Dialogue, paragraphs
from pembtools.transcripts.word_times import timed_words

log = logging.getLogger(__name__)

_CLOCK = r"\d{1,4}:[0-5]\d:[0-5]\d"
TEXT_ROW = re.compile(rf"\[({_CLOCK}|\d{{1,3}}:[0-5]\d)\]\s*(.*)")
HEADING = re.compile(r"== (.+) ==")
F4_STAMP = re.compile(rf"#({_CLOCK})-(\d)#")
TSV_SPAN = re.compile(rf'"?({_CLOCK}(?:[.,]\d+)?) ?- ?({_CLOCK}(?:[.,]\d+)?)"?(?=\t)')

_NAMED = re.compile(r"(\S.{0,199}?):(?:\s+|$)(.*)")
_LONGEST_NAME = 3  # words
_JOINER = "\u2060"  # It does not show.
_FORMULA = r"'*[=+@-]"


def format_text(dialogues: Sequence[Dialogue]) -> Iterator[str]:
    for dialogue in dialogues:
        if len(dialogues) > 1:
            yield f"== {dialogue.recording} ==\n\n"
        for said in paragraphs(dialogue.utterances):
            yield f"[{clock(said.start)}] {said.speaker}: {said.text}\n\n"


def format_f4(utterances: Sequence[Utterance]) -> Iterator[str]:
    """A stamp never goes back, not even after a remark in overlap. No text may pass for one."""
    reached = 0
    for said in paragraphs(utterances):
        reached = max(reached, round(10 * said.end))
        text = re.sub(r"#(?=\d+:\d)", f"#{_JOINER}", f"{said.speaker}: {said.text}")
        yield f"{text} #{clock(reached // 10)}-{reached % 10}#\n\n"


def format_tsv(utterances: Sequence[Utterance]) -> Iterator[str]:
    rows = []
    for said in paragraphs(utterances):
        start = round(10 * said.start)
        tenths = start, max(round(10 * said.end), start + 1)
        span = "-".join(f"{clock(time // 10)}.{time % 10}" for time in tenths)
        rows.append(f"{span}\t{_as_cell(said.speaker)}\t{_as_cell(said.text)}\n")
    yield "\ufeff" * (not all(map(str.isascii, rows)))  # Else Excel takes UTF-8 for a code page.
    yield from rows


def read_text(lines: Iterable[Line]) -> dict[str, list[Cue]]:
    recordings: dict[str, list[Cue]] = {}
    recording = ""
    for line in filter(lambda line: line.text, lines):
        if heading := HEADING.fullmatch(line.text):
            recordings.setdefault(recording := heading[1], [])
            continue
        stamp, cues = TEXT_ROW.fullmatch(line.text), recordings.setdefault(recording, [])
        if not stamp and re.match(r"\[\d+:", line.text):
            raise line.error("expected a paragraph such as [00:01:02] Ann: Hello")
        cue = _paragraph(stamp[2] if stamp else line.text, bool(stamp))
        if not (cue.speaker or cues or stamp):
            log.warning("%s:%d: this is taken for a title, and left out", *line[:2])
            continue
        if stamp and not cue.speaker:
            log.warning(
                '%s:%d: no "Name:" follows the time, so the last speaker goes on', *line[:2]
            )
        cues.append(cue._replace(start=seconds_on(stamp[1]) if stamp else None))
    recordings = {name: cues for name, cues in recordings.items() if name or cues}
    for cues in recordings.values():
        starts = _spread([*(cue.start for cue in cues), None], cues)
        cues[:] = (cue._replace(start=start) for cue, start in zip(cues, starts, strict=False))
    return recordings


def read_f4(lines: Iterable[Line]) -> list[Cue]:
    """A paragraph starts where the one before ends."""
    cues, rows = [], [line for line in lines if line.text]
    for line in rows:
        stamps, text = F4_STAMP.findall(line.text), F4_STAMP.sub("", line.text)
        cue = _paragraph(text.replace(f"#{_JOINER}", "#"), bool(stamps))
        cues.append(cue._replace(end=seconds_on(".".join(stamps[-1])) if stamps else None))
    if cues and all(cue.end is None for cue in cues):
        raise rows[0].error("expected a time at the end of the paragraph, such as #00:01:02-5#")
    ends = _spread([0.0, *(cue.end for cue in cues)], cues)[1:]
    return [cue._replace(end=end) for cue, end in zip(cues, ends, strict=True)]


def read_tsv(lines: Iterable[Line]) -> list[Cue]:
    cues = []
    for number, line in enumerate(filter(lambda line: line.text, lines)):
        times, speaker, text, *rest = (*line.text.split("\t"), "", "")
        if not (span := TSV_SPAN.match(line.text)):
            if not (number or any(map(str.isdigit, times))):  # a header
                continue
            raise line.error("expected times such as 00:01:02.0-00:01:04.5, a tab, and a speaker")
        words = timed_words(" ".join(map(_from_cell, (text, *rest))))
        region = line.region(*(str(seconds_on(time)) for time in span.groups()))
        cues.append(Cue(words, *region, speaker=_from_cell(speaker) or None))
    return cues


def _paragraph(text: str, is_timed: bool) -> Cue:
    """One that the user has put in has a speaker only if a short name starts it."""
    match = _NAMED.fullmatch(text.strip())
    if match and (is_timed or len(match[1].split()) <= _LONGEST_NAME):
        return Cue(timed_words(match[2]), speaker=" ".join(match[1].split()))
    return Cue(timed_words(text.strip()))


def _spread(edges: Sequence[float | None], cues: Sequence[Cue]) -> list[float]:
    """The times before, between and after the cues. Those that are missing follow the letters."""
    letters = np.cumsum([0, *(1 + sum(len(word.text) for word in cue.words) for cue in cues)])
    known = [n for n, edge in enumerate(edges) if edge is not None] or [0]
    beyond = np.maximum(letters - letters[known[-1]], 0) / LETTERS_A_SECOND
    times = np.interp(letters, letters[known], [edges[n] or 0.0 for n in known]) + beyond
    return list(times.round(3).tolist())


def _as_cell(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, and unquote one with a quote."""
    cell = re.sub(f"^(?={_FORMULA})", "'", " ".join(text.split()))
    return '"' + cell.replace('"', '""') + '"' if cell.startswith('"') else cell


def _from_cell(cell: str) -> str:
    if re.fullmatch(r'"(?:[^"]|"")*"', cell := cell.strip()):
        cell = cell[1:-1].replace('""', '"')
    return re.sub(f"^'(?={_FORMULA})", "", cell)
