"""Transcripts with a paragraph for each turn: plain text and f4."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pembtools.base.limits import MAX_SECONDS
from pembtools.formats.text import Line, checked_name
from pembtools.formats.transcripts.clock import clock, seconds_on
from pembtools.transcripts.cues import LETTERS_A_SECOND, Cue, Utterance
from pembtools.transcripts.dialogue import Dialogue, paragraphs
from pembtools.transcripts.word_times import timed_words

log = logging.getLogger(__name__)

_CLOCK = r"\d+:[0-5]\d:[0-5]\d"
TEXT_ROW = re.compile(rf"\[({_CLOCK}|\d{{1,3}}:[0-5]\d)\]\s*(.*)")
HEADING = re.compile(r"== (.+) ==")
F4_STAMP = re.compile(rf"#({_CLOCK})-(\d)#")

_NAMED = re.compile(r"(\S.{0,199}?):(?:\s+|$)(.*)")
_LONGEST_NAME = 3  # words
_JOINER = "\u2060"  # It does not show.
_MEANT_AS_TIME = re.compile(r"\[-?\d+:|:\d\d\]")
_MEANT_AS_STAMP = re.compile(r"#\d+:\d+:[^\s#]*#")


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


def read_text(lines: Iterable[Line]) -> dict[str, list[Cue]]:
    recordings: dict[str, list[Cue]] = {}
    recording = ""
    for line in filter(lambda line: line.text, lines):
        if heading := HEADING.fullmatch(line.text):
            recordings.setdefault(recording := checked_name(heading[1], line), [])
            continue
        stamp, cues = TEXT_ROW.fullmatch(line.text), recordings.setdefault(recording, [])
        cue = _paragraph(stamp[2] if stamp else line.text, bool(stamp))
        if not stamp and (
            _MEANT_AS_TIME.match(line.text) or _MEANT_AS_TIME.search(cue.speaker or "")
        ):
            raise line.error("expected a paragraph such as [00:01:02] Ann: Hello")
        if not (cue.speaker or cues or stamp):
            log.warning("%s:%d: this is taken for a title, and left out", *line[:2])
            continue
        if stamp and not cue.speaker:
            log.warning(
                '%s:%d: no "Name:" follows the time, so the last speaker goes on', *line[:2]
            )
        cues.append(cue._replace(start=seconds_on(stamp[1], line) if stamp else None))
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
        if damaged := _MEANT_AS_STAMP.search(text):
            raise line.error(f"{damaged[0]} is not a time such as #00:01:02-5#")
        times = [seconds_on(".".join(stamp), line) for stamp in stamps]
        cue = _paragraph(text.replace(f"#{_JOINER}", "#"), bool(stamps))
        cues.append(cue._replace(end=times[-1] if times else None))
    if cues and all(cue.end is None for cue in cues):
        raise rows[0].error("expected a time at the end of the paragraph, such as #00:01:02-5#")
    ends = _spread([0.0, *(cue.end for cue in cues)], cues)[1:]
    return [cue._replace(end=end) for cue, end in zip(cues, ends, strict=True)]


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
    return list(times.round(3).clip(max=MAX_SECONDS).tolist())
