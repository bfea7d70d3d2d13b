"""Reading SubRip (SRT) and WebVTT."""

import html
import logging
import re
from collections.abc import Callable, Container, Iterator, Sequence
from typing import NamedTuple

from pembtools.formats.text import Line, checked_name
from pembtools.formats.transcripts.clock import seconds_on
from pembtools.formats.transcripts.highlights import Caption, without_highlights
from pembtools.timeline import as_id
from pembtools.transcripts.cues import Cue, Word
from pembtools.transcripts.word_times import timed_words

log = logging.getLogger(__name__)

_CLOCK = r"(?:\d+:)?\d+:[0-5]?\d(?:[,.]\d+)?"
_TIMES = re.compile(rf"({_CLOCK})\s*-->\s*({_CLOCK})(?:\s+\D.*)?")
_MEANT_AS_TIMES = re.compile(
    r"-?\d+[:.]\d\S*\s*-->|\S+\s*-->\s*\d+[:.]\d|\d+:\d+:\d+[,.]\d+\s*-+\s*>"
)
_NO_WORDS = re.compile(r"\d[\d\s:,.>\u2013\u2192-]*")  # a cue's number, or times gone wrong
_NO_CUE = re.compile(r"(WEBVTT|NOTE|STYLE|REGION)(\s|$)")
_MARKUP = re.compile(r"</?(?:(?:[cibu]|ruby|rt)(?:\.[\w.-]+)?|(?:v|lang)(?:[.\s][^<>]*)?)>")
_ENTITY = re.compile(r"&#?\w{1,40};")
_UNPADDED = re.compile(r"(?<![\d:])\d+:(?:\d:\d+|\d+:\d)\.")
_VOICE = re.compile(r"<v(?:\.[^\s<>]+)?\s++([^<>]*)>")
_LABEL = re.compile(r"([^\s:][^:\n]{0,199}):(?:\s|$)")
_EMBEDDED = re.compile("^\u202b(.*)\u202c$", re.MULTILINE)  # a line from right to left
_NO_NAME = re.compile(r"(spk|person|\[?SPEAKER_)\d+\]?|unknown")
_WORD_TIME = re.compile(f"<({_CLOCK})>")


class _Row(NamedTuple):
    line: Line
    follows_blank: bool
    follows_empty: bool  # A line of spaces is blank, but ends no cue.


def read_srt(lines: Sequence[Line], speakers: Container[str] | None = ()) -> list[Cue]:
    """SRT has no way to escape text, so whatever looks like a tag stays.

    "Name: " is a speaker if most cues start so. In a lone cue, it must be one of the `speakers`,
    which None stands for all of.
    """
    captions = without_highlights(list(_captions(_rows(lines), False)))
    texts = [_EMBEDDED.sub(r"\1", own.text) for own in captions]
    labels = list(map(_LABEL.match, texts))
    distinct = set(names := [own[1] for own in labels if own])
    is_known = speakers is None or any(as_id(n) in speakers or _NO_NAME.fullmatch(n) for n in names)
    is_labelled = len(names) > len(texts) * (0.5 if is_known else 0.8) and (is_known or names[1:])
    return [
        _labelled_cue(own, text, distinct)
        if is_labelled and label
        else Cue(timed_words(text, own.pieces), *own.span)
        for own, text, label in zip(captions, texts, labels, strict=True)
    ]


def _labelled_cue(caption: Caption, text: str, names: Container[str]) -> Cue:
    """A further line may start with another speaker of the file."""
    lines: list[Word] = []
    for line in text.split("\n"):
        if (label := _LABEL.match(line)) and (label[1] in names or not lines):
            speaker, line = " ".join(label[1].split()), line[label.end() :]
        lines.append(Word(line, speaker=speaker))
    words = timed_words("\n".join(own.text for own in lines).strip(), caption.pieces or lines)
    return Cue(words, *caption.span, speaker=lines[0].speaker)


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
    captions = without_highlights(list(_captions(rows, True)))
    return [Cue(_vtt_words(own), *own.span, speaker=_first_voice(own)) for own in captions]


def _rows(lines: Sequence[Line]) -> list[_Row]:
    return [
        _Row(line, not before.strip(), not before)
        for before, line in zip(["", *(own.text for own in lines)], lines, strict=False)
        if line.text.strip()
    ]


def _captions(rows: Sequence[_Row], is_vtt: bool) -> Iterator[Caption]:
    """Editors lose blank lines and add them, so it is the line of times that starts a cue."""
    span, count, seconds = None, 0, _clock_of(rows)
    text: list[str] = []
    head = Line("", 0, "")
    for index, (line, _, follows_empty) in enumerate(rows):
        following = rows[index + 1].line if index + 1 < len(rows) else line
        starts_block = span is None or (follows_empty and bool(text))
        if match := _TIMES.fullmatch(line.text):
            if span:
                yield Caption(head, span, "\n".join(text))
            span = seconds(match[1], line), seconds(match[2], line)
            head, text, count = line, [], count + 1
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
        yield Caption(head, span, "\n".join(text))


def _is_id(rows: Sequence[_Row], index: int, count: int, span: object, is_vtt: bool) -> bool:
    """Whether the row before a line of times names that cue, rather than ending the one before."""
    (line, follows_blank, _), touches = rows[index], not rows[index + 1].follows_blank
    if line.text == str(count + 1):
        return follows_blank or touches
    return (is_vtt or line.text.isdecimal()) and (span is None or (follows_blank and touches))


def _times_expected(line: Line) -> Exception:
    return line.error("expected a cue's times, such as 00:01:02,500 --> 00:01:04,000")


def _clock_of(rows: Sequence[_Row]) -> Callable[[str, Line], float]:
    """Teams pads no field with zeros, not even the milliseconds: 0:0:4.50 is 4.050 s."""
    lines = [line for line, *_ in rows if _TIMES.fullmatch(line.text)]
    if not (unpadded := next((line for line in lines if _UNPADDED.search(line.text)), None)):
        return seconds_on
    digits = {len(own) for line in lines for own in re.findall(r":\d+\.(\d+)", line.text)}
    if max(digits, default=0) == 3:
        return lambda clock, line: seconds_on(_padded(clock), line)
    log.warning(
        "%s:%d: what follows the point is read as a fraction, but Teams would mean milliseconds",
        *unpadded[:2],
    )
    return seconds_on


def _padded(clock: str) -> str:
    return re.sub(r"(?<=\.)\d+", lambda digits: digits[0].zfill(3), clock)


def _vtt_words(caption: Caption) -> list[Word]:
    """Each has the speaker of the last voice tag before it, if the cue has several."""
    (start, end), marked_up = caption.span, caption.text.replace("</v><v", "</v> <v")
    marked_up = re.sub("(^|(?<=>))\u200f", "", marked_up, flags=re.MULTILINE)
    parts = _WORD_TIME.split(_MARKUP.sub("", marked_up))
    texts = list(map(_unescaped, parts[::2]))
    times = [start, *(seconds_on(stamp, caption.line) for stamp in parts[1::2]), end]
    pieces = [
        Word(text, min(times[n : n + 2]), max(times[n : n + 2])) for n, text in enumerate(texts)
    ]
    if len(pieces) == 1 and len(voices := _VOICE.split(marked_up)) > 3:
        named = zip([None, *voices[1::2]], voices[::2], strict=True)
        by_voice = [
            Word(_MARKUP.sub("", text), speaker=who and _voice(who, caption)) for who, text in named
        ]
        return timed_words("".join(texts), by_voice)
    return timed_words("".join(texts), pieces if len(pieces) > 1 else caption.pieces)


def _first_voice(caption: Caption) -> str | None:
    return _voice(tag[1], caption) if (tag := _VOICE.search(caption.text)) else None


def _voice(name: str, caption: Caption) -> str:
    return checked_name(" ".join(_unescaped(name).split()), caption.line)


def _unescaped(text: str) -> str:
    return _ENTITY.sub(lambda match: html.unescape(match[0]), text)
