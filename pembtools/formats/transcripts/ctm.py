"""NIST's CTM: one word per line."""

from collections.abc import Iterable

from pembtools.formats.text import Line, checked_name, parse_number
from pembtools.transcripts.cues import Cue, Word, group_into_cues, in_order_of_time

_LAYOUT = "recording channel start duration word [confidence]"


def read_ctm(rows: Iterable[Line]) -> dict[str, list[Cue]]:
    sides: dict[tuple[str, str], list[Word]] = {}
    for side, word in map(_parse, rows):
        sides.setdefault(side, []).append(word)
    recordings: dict[str, list[Cue]] = {}
    for (recording, channel), words in sides.items():
        cues = (cue._replace(channel=channel) for cue in group_into_cues(words))
        recordings.setdefault(recording, []).extend(cues)
    return {recording: in_order_of_time(cues) for recording, cues in recordings.items()}


def _parse(line: Line) -> tuple[tuple[str, str], Word]:
    # The Rich Transcription evaluations add a type and a speaker.
    recording, channel, start, duration, text, *more = line.fields(_LAYOUT, 5, 6, 7, 8)
    confidence = parse_number(more[0]) if more else None
    if more and confidence is None and more[0].upper() not in ("NA", "<NA>"):
        raise line.error(f"confidence {more[0]} is not a number: is there a space in the word?")
    if confidence is not None and confidence > 1.001:
        raise line.error(f"confidence {more[0]} is above 1: is there a space in the word?")
    word = Word(f" {text}", confidence=confidence)
    if start != "*":
        word = Word(word.text, *line.lasting(start, duration, digits=6), confidence)
    return (checked_name(recording, line), checked_name(channel, line)), word
