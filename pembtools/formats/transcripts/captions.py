"""Reading SubRip (SRT) and WebVTT."""

import html
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from pembtools.formats.text import Line
from pembtools.transcripts.cues import Cue, Word
from pembtools.transcripts.word_times import timed_words

log = logging.getLogger(__name__)

_CLOCK = r"(?:\d{1,4}:)?\d{1,3}:[0-5]?\d(?:[,.]\d+)?"
_TIMES = re.compile(rf"({_CLOCK})\s*-->\s*({_CLOCK})(?:\s+\D.*)?")
_MEANT_AS_TIMES = re.compile(
    r"-?\d+[:.]\d\S*\s*-->|\S+\s*-->\s*\d+[:.]\d|\d+:\d+:\d+[,.]\d+\s*-+\s*>"
)
_NO_WORDS = re.compile(r"\d[\d\s:,.>\u2013\u2192-]*")  # a cue's number, or times gone wrong
_NO_CUE = re.compile(r"(WEBVTT|NOTE|STYLE|REGION)(\s|$)")
_MARKUP = re.compile(r"</?(?:(?:[cibu]|ruby|rt)(?:\.[\w.-]+)?|(?:v|lang)(?:[.\s][^<>]*)?)>")
_ENTITY = re.compile(r"&#?\w+;")
_UNPADDED = re.compile(r"(?<![\d:])\d+:(?:\d:\d+|\d+:\d)\.")
_WORD_TIME = re.compile(f"<({_CLOCK})>")


class _Row(NamedTuple):
    line: Line
    follows_blank: bool


def read_srt(lines: Sequence[Line]) -> list[Cue]:
    """SRT has no way to escape text, so whatever looks like a tag stays."""
    return [Cue(timed_words(text), *span) for span, text in _captions(_rows(lines), False)]


def read_vtt(lines: Sequence[Line]) -> list[Cue]:
    rows: list[_Row] = []
    skipping = False
    for row in _rows(lines):
        if row.follows_blank or _TIMES.fullmatch(row.line.text):
            awaits_text = bool(rows) and _TIMES.fullmatch(rows[-1].line.text)
            is_text = awaits_text and row.line.number == rows[-1].line.number + 2
            block = _NO_CUE.match(row.line.text)
            skipping = block is not None and (block[1] == "NOTE" or not is_text)
        rows += [] if skipping else [row]
    return [Cue(_vtt_words(text, *span), *span) for span, text in _captions(rows, True)]


def _rows(lines: Sequence[Line]) -> list[_Row]:
    return [
        _Row(line, not (index and lines[index - 1].text))
        for index, line in enumerate(lines)
        if line.text
    ]


def _captions(rows: Sequence[_Row], is_vtt: bool) -> Iterator[tuple[tuple[float, float], str]]:
    """Editors lose blank lines and add them, so it is the line of times that starts a cue."""
    span, count, seconds = None, 0, _clock_of(rows)
    text: list[str] = []
    for index, (line, follows_blank) in enumerate(rows):
        following = rows[index + 1].line if index + 1 < len(rows) else line
        starts_block = span is None or (follows_blank and bool(text))
        if match := _TIMES.fullmatch(line.text):
            if span:
                yield span, "\n".join(text)
            span, text, count = (seconds(match[1]), seconds(match[2])), [], count + 1
            if span[1] < span[0]:
                cause = f"end {match[2]} is before start {match[1]}, which is used for both"
                log.warning("%s:%d: %s", line.source, line.number, cause)
                span = span[0], span[0]
        elif _MEANT_AS_TIMES.match(line.text):
            raise _times_expected(line)
        elif _MEANT_AS_TIMES.match(following.text) and _is_id(rows, index, count, span, is_vtt):
            continue
        elif starts_block and _NO_WORDS.fullmatch(line.text):
            raise _times_expected(following if line.text.isdecimal() else line)
        elif span is None or (starts_block and is_vtt):
            raise _times_expected(line)
        else:
            text.append(line.text)
    if span:
        yield span, "\n".join(text)


def _is_id(rows: Sequence[_Row], index: int, count: int, span: object, is_vtt: bool) -> bool:
    """Whether the row before a line of times names that cue, rather than ending the one before."""
    (line, follows_blank), touches = rows[index], not rows[index + 1].follows_blank
    if line.text == str(count + 1):
        return follows_blank or touches
    return (is_vtt or line.text.isdecimal()) and (span is None or (follows_blank and touches))


def _times_expected(line: Line) -> Exception:
    return line.error("expected a cue's times, such as 00:01:02,500 --> 00:01:04,000")


def _clock_of(rows: Sequence[_Row]) -> Callable[[str], float]:
    """Teams pads no field with zeros, not even the milliseconds: 0:0:4.50 is 4.050 s."""
    lines = [line for line, _ in rows if _TIMES.fullmatch(line.text)]
    if not (unpadded := next((line for line in lines if _UNPADDED.search(line.text)), None)):
        return _seconds
    digits = {len(own) for line in lines for own in re.findall(r":\d+\.(\d+)", line.text)}
    if max(digits) == 3:
        return lambda clock: _seconds(re.sub(r"(?<=\.)\d+", lambda own: own[0].zfill(3), clock))
    log.warning(
        "%s:%d: what follows the point is read as a fraction, but Teams would mean milliseconds",
        *unpadded[:2],
    )
    return _seconds


def _seconds(clock: str) -> float:
    parts = reversed(clock.replace(",", ".").split(":"))
    return round(sum(float(part) * 60**power for power, part in enumerate(parts)), 6)


def _vtt_words(marked_up: str, start: float, end: float) -> list[Word]:
    parts = _WORD_TIME.split(_MARKUP.sub("", marked_up.replace("</v><v", "</v> <v")))
    texts = [_ENTITY.sub(lambda match: html.unescape(match[0]), part) for part in parts[::2]]
    times = [start, *map(_seconds, parts[1::2]), end]
    pieces = [Word(text, *sorted(times[n : n + 2])) for n, text in enumerate(texts)]
    return timed_words("".join(texts), pieces if len(pieces) > 1 else ())
