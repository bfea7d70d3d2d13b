"""NIST's CTM: one word per line."""

from collections.abc import Iterable
from itertools import groupby

from pembtools.formats.text import Line, parse_number
from pembtools.transcripts.cues import Cue, Word, group_into_cues

_LAYOUT = "recording channel start duration word [confidence]"


def read_ctm(rows: Iterable[Line]) -> dict[str, list[Cue]]:
    recordings: dict[str, list[Cue]] = {}
    for (recording, _), own in groupby(map(_parse, rows), lambda row: row[0]):
        recordings.setdefault(recording, []).extend(group_into_cues([word for _, word in own]))
    return recordings


def _parse(line: Line) -> tuple[tuple[str, str], Word]:
    # The Rich Transcription evaluations add a type and a speaker.
    recording, channel, start, duration, text, *more = line.fields(_LAYOUT, 5, 6, 7, 8)
    confidence = parse_number(more[0]) if more else None
    if more and confidence is None and more[0].upper() not in ("NA", "<NA>"):
        raise line.error(f"confidence {more[0]} is not a number: is there a space in the word?")
    if confidence is not None and confidence > 1.001:
        raise line.error(f"confidence {more[0]} is above 1: is there a space in the word?")
    word = Word(f" {text}", probability=confidence)
    if start != "*":
        seconds = line.seconds(start, "start")
        end = round(seconds + line.seconds(duration, "duration"), 6)
        word = word._replace(start=seconds, end=end)
    return (recording, channel), word
