"""NIST's RTTM: one speaker turn per line."""

import logging
from collections.abc import Iterable

from pembtools.errors import InputError
from pembtools.formats.streams import Name, display_name
from pembtools.formats.text import Line, parse_number, read_rows
from pembtools.timeline import Turn, as_id

log = logging.getLogger(__name__)

_OTHER_TYPES = {
    *("SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH"),
    *("FILLER", "EDIT", "IP", "SU", "CB", "A/P"),
}
_LAYOUT = "SPEAKER recording channel start duration NA NA speaker confidence [NA]"


def read_rttm(name: Name) -> dict[str, list[Turn]]:
    """The sorted turns of each recording. Other line types and empty turns are skipped.

    Args:
        name: The file.

    Example:
        >>> pembtools.read_rttm("ref.rttm")["talk"][0].start
        6.69
    """
    recordings: dict[str, list[Turn]] = {}
    for line in read_rows(name, numeric_column=3):
        if line.text.split(maxsplit=1)[0].upper() not in _OTHER_TYPES:
            recording, turn = _parse_turn(line)
            if turn.end > turn.start:
                recordings.setdefault(recording, []).append(turn)
    if not recordings:
        log.warning("%s has no turns", display_name(name))
    return {key: sorted(turns, key=lambda turn: turn[:3]) for key, turns in recordings.items()}


def read_rttm_of(name: Name, recording: str | None) -> dict[str, list[Turn]]:
    """Of one recording, or of all."""
    turns = read_rttm(name)
    if recording is not None and recording not in turns:
        raise InputError(f"{display_name(name)}: has no recording {recording}")
    return turns if recording is None else {recording: turns[recording]}


def format_rttm(recording: str, turns: Iterable[Turn], *, channel: int = 1) -> str:
    """The lines of an RTTM file.

    Args:
        recording: The id.
        turns: Its turns. A space in a name becomes `_`.
        channel: The value of that field.

    Example:
        >>> pembtools.format_rttm("talk", [pembtools.Turn(0, 2, "Ann Lee")])
        'SPEAKER talk 1 0.000 2.000 <NA> <NA> Ann_Lee <NA> <NA>\\n'
    """
    lines = []
    for turn in turns:
        # Rounding the ends, not the duration, keeps touching turns touching.
        start, end = round(turn.start, 3), round(turn.end, 3)
        confidence = "<NA>" if turn.confidence is None else f"{turn.confidence:.3f}"
        lines.append(
            f"SPEAKER {recording} {channel} {start:.3f} {end - start:.3f} <NA> <NA> "
            f"{as_id(turn.speaker)} {confidence} <NA>\n"
        )
    return "".join(lines)


def _parse_turn(line: Line) -> tuple[str, Turn]:
    words = line.text.split()
    has_spare_words = len(words) > 10 or not all(map(_is_number_or_absent, words[8:]))
    if words[0].upper() == "SPEAKER" and has_spare_words:
        raise line.error("too many fields: is there a space in a speaker or recording name?")
    fields = line.fields(_LAYOUT, 9, 10)
    if fields[0].upper() != "SPEAKER":
        raise line.error(f"{fields[0]} is not an RTTM line type")
    start = line.seconds(fields[3], "start")
    end = round(start + line.seconds(fields[4], "duration"), 9)
    confidence = parse_number(fields[8])
    if confidence is not None and not 0 <= confidence <= 1:
        raise line.error(
            f"confidence {fields[8]} is not between 0 and 1: is there a space in the speaker name?"
        )
    return fields[1], Turn(start, end, fields[7], confidence)


def _is_number_or_absent(field: str) -> bool:
    return field.upper() in ("<NA>", "NA") or parse_number(field) is not None
