"""Transcripts with a paragraph for each turn: plain text, f4, and NVivo's table."""

import re
from collections.abc import Iterable, Iterator, Sequence

from pembtools.formats.text import Line
from pembtools.formats.transcripts.clock import clock, seconds_on
from pembtools.transcripts.cues import Cue, Utterance
from pembtools.transcripts.dialogue import Dialogue, paragraphs
from pembtools.transcripts.word_times import timed_words

_CLOCK = r"\d{1,4}:[0-5]\d:[0-5]\d"
TEXT_ROW = re.compile(rf"\[({_CLOCK})\]\s+(?:(\S.*?):(?:\s+|$))?(.*)")
HEADING = re.compile(r"== (.+) ==")
F4_STAMP = re.compile(rf"#({_CLOCK})-(\d)#$")
TSV_SPAN = re.compile(rf"({_CLOCK}(?:[.,]\d+)?) ?- ?({_CLOCK}(?:[.,]\d+)?)(?=\t)")

_NAMED = re.compile(r"(?:(\S.{0,199}?):(?:\s+|$))?(.*)", re.DOTALL)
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
    """A line with no time goes on with the paragraph before."""
    rows: dict[str, list[tuple[float, str | None, list[str]]]] = {}
    recording = ""
    for line in lines:
        if heading := HEADING.fullmatch(line.text):
            rows.setdefault(recording := heading[1], [])
        elif match := TEXT_ROW.fullmatch(line.text):
            rows.setdefault(recording, []).append((seconds_on(match[1]), match[2], [match[3]]))
        elif line.text and rows.get(recording) and not re.match(r"\[\d+:", line.text):
            rows[recording][-1][2].append(line.text)
        elif line.text:
            raise line.error("expected a paragraph such as [00:01:02] Ann: Hello")
    return {
        name: [Cue(timed_words(" ".join(text)), start, speaker=who) for start, who, text in own]
        for name, own in rows.items()
    }


def read_f4(lines: Iterable[Line]) -> list[Cue]:
    """A paragraph starts where the one before ends."""
    cues, held = [], []
    for line in filter(lambda line: line.text, lines):
        held.append(line)
        if stamp := F4_STAMP.search(line.text):
            whole = " ".join(own.text for own in held)[: -len(stamp[0])]
            cues.append(_named(whole, seconds_on(f"{stamp[1]}.{stamp[2]}")))
            held = []
    if held:
        raise held[-1].error("expected a time at the end of the paragraph, such as #00:01:02-5#")
    return cues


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


def _named(paragraph: str, end: float) -> Cue:
    match = _NAMED.fullmatch(paragraph.replace(f"#{_JOINER}", "#"))
    assert match is not None
    return Cue(timed_words(match[2]), None, end, speaker=match[1])


def _as_cell(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, and unquote one with a quote."""
    cell = re.sub(f"^(?={_FORMULA})", "'", " ".join(text.split()))
    return '"' + cell.replace('"', '""') + '"' if cell.startswith('"') else cell


def _from_cell(cell: str) -> str:
    if re.fullmatch(r'"(?:[^"]|"")*"', cell := cell.strip()):
        cell = cell[1:-1].replace('""', '"')
    return re.sub(f"^'(?={_FORMULA})", "", cell)
