"""NIST's RTTM: one speaker turn per line."""

import logging
from collections.abc import Iterable, Mapping, Sequence

from pembtools.base.limits import MAX_SPEAKERS_AT_ONCE
from pembtools.errors import InputError
from pembtools.formats.streams import Name, display_name
from pembtools.formats.text import Line, checked_name, parse_number, read_rows
from pembtools.timeline import Turn, as_id, regions_by_speaker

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
    # By recording and speaker: the first line with each whole confidence, and with any other.
    confidences: dict[str, dict[str, dict[str, Line]]] = {}
    for line in read_rows(name, numeric_column=3):
        if (words := line.text.split())[0].upper() not in _OTHER_TYPES:
            recording, turn = _parse_turn(line)
            if turn.confidence is not None:
                seen = confidences.setdefault(recording, {}).setdefault(turn.speaker, {})
                seen.setdefault(words[8] if words[8].isdecimal() else "", line)
            if turn.end > turn.start:
                recordings.setdefault(recording, []).append(turn)
    for by_speaker in confidences.values():
        _check_numbered_names(by_speaker)
    for recording, turns in recordings.items():
        _check_overlap(turns, f"{display_name(name)}: recording {recording}")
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
    is_shifted = len(words) == 10 and words[7] == "<NA>" and parse_number(words[5]) is not None
    if words[0].upper() == "SPEAKER" and (has_spare_words or is_shifted):
        raise line.error("too many fields: is there a space in a speaker or recording name?")
    fields = line.fields(_LAYOUT, 9, 10)
    if fields[0].upper() != "SPEAKER":
        raise line.error(f"{fields[0]} is not an RTTM line type")
    span = line.lasting(fields[3], fields[4], digits=9)
    confidence = parse_number(fields[8])
    if confidence is not None and not 0 <= confidence <= 1:
        raise line.error(
            f"confidence {fields[8]} is not between 0 and 1: is there a space in the speaker name?"
        )
    return checked_name(fields[1], line), Turn(*span, checked_name(fields[7], line), confidence)


def _check_numbered_names(confidences: Mapping[str, Mapping[str, Line]]) -> None:
    """In nine fields, "Speaker 0" and "Speaker 1" look like one speaker with two confidences.

    True ones mostly have a fraction, and all speakers have them.
    """
    for speaker, lines in confidences.items():
        is_generic = speaker.lower() in ("speaker", "spk")
        if "" in lines or speaker[-1].isdecimal() or not (is_generic or len(lines) > 1):
            continue
        number, line = list(lines.items())[-1]
        doubt = line.error(
            f"is there a space in the speaker name? Write {speaker}_{number}, "
            f"or {number}.0 if that is a confidence"
        )
        if len(lines) > 1 and (is_generic or len(confidences) == 1):
            raise doubt
        log.warning("%s", doubt)


def _check_overlap(turns: Sequence[Turn], place: str) -> None:
    if len({turn.speaker for turn in turns}) <= MAX_SPEAKERS_AT_ONCE:
        return
    spans = [span for regions in regions_by_speaker(turns).values() for span in regions]
    starts, ends = map(sorted, zip(*spans, strict=True))
    for start, end in zip(starts[MAX_SPEAKERS_AT_ONCE:], ends, strict=False):
        if start < end:
            cause = f"over {MAX_SPEAKERS_AT_ONCE} speakers talk at once at {start} s"
            raise InputError(f"{place}: {cause}")


def _is_number_or_absent(field: str) -> bool:
    return field.upper() in ("<NA>", "NA") or parse_number(field) is not None
