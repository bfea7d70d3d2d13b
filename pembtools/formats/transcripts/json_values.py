"""The words and times in one object of a recogniser's JSON."""

import logging
import math
import re
from functools import cache
from typing import Any

from pembtools.base.unicode import well_formed
from pembtools.formats.text import checked_name, checked_time, parse_number
from pembtools.formats.transcripts.clock import seconds_on
from pembtools.formats.transcripts.layouts import Fields
from pembtools.formats.transcripts.located_json import Located
from pembtools.transcripts.cues import Word

log = logging.getLogger(__name__)

_CLOCK = re.compile(r"(?:\d+:)?\d+:\d+(?:[.,]\d+)?")


def find_all(value: Any, paths: str) -> list[Any]:
    """What the first path that leads anywhere leads to. `layouts` has the syntax."""
    for path in _parsed(paths):
        found = [value]
        for key in path:
            found = [child for own in found for child in _children(own, key) if child is not None]
        if found:
            return found
    return []


def find(value: Any, paths: str) -> Any:
    for path in _parsed(paths):
        found = value
        for key in path:
            found = found.get(key) if isinstance(found, dict) else [*_children(found, key), None][0]
        if found is not None:
            return found
    return None


def read_piece(entry: Any, fields: Fields, unit: float, owner: Located) -> Word:
    """`owner` places an entry that is no object itself."""
    place = entry if isinstance(entry, Located) else owner
    text = find(entry, fields.text)
    if not isinstance(text, str):
        raise place.error(f'expected a string as "{fields.text.replace("|", " or ")}"')
    start = _seconds(find(entry, fields.start), unit, "start", place)
    end = _seconds(find(entry, fields.end), unit, "end", place)
    if start is not None and end is None:
        length = _seconds(find(entry, fields.duration), unit, "duration", place)
        if length is not None:
            end = checked_time(round(start + length, 6), "start plus duration", place)
    if start is not None and end is not None and end < start:  # Recognisers do write this.
        log.warning(
            "%s: end %s is before start %s, which is used for both", place.place(), end, start
        )
        end = start
    odds = find(entry, fields.probability)
    odds = parse_number(odds) if isinstance(odds, str) else odds
    probability = odds if isinstance(odds, float) and math.isfinite(odds) else None
    speaker = as_label(find(entry, fields.speaker), place)
    return Word(well_formed(text), start, end, probability, speaker)


def as_label(value: Any, place: Located) -> str | None:
    """Of a speaker, a recording, a channel or a language, on one line. Some are numbers."""
    text = "" if value is None else f"{value:.16g}" if isinstance(value, float) else str(value)
    return checked_name(" ".join(well_formed(text).split()), place) or None


@cache
def _parsed(paths: str) -> list[list[str]]:
    return [path.split(".") for path in paths.split("|") if path]


def _children(value: Any, key: str) -> list[Any]:
    if isinstance(value, dict):
        return [value.get(key)]
    if not isinstance(value, list):
        return []
    return value if key == "*" else value[int(key) :][:1] if key.isdecimal() else []


def _seconds(value: Any, unit: float, meaning: str, place: Located) -> float | None:
    """A number, or a time that says its unit: "1.5s", "00:01.5", {"seconds": 1, "nanos": 5}."""
    if value is None or (isinstance(value, float) and (math.isnan(value) or unit < 1 > 0 > value)):
        return None  # whisper.cpp's unknown times are negative.
    seconds = None
    if isinstance(value, float):
        seconds = value if unit == 1 else round(value * unit, 7)
    elif isinstance(value, dict) and value.keys() <= {"seconds", "nanos"}:
        whole, nanos = (parse_number(str(value.get(key, 0))) for key in ("seconds", "nanos"))
        seconds = None if whole is None or nanos is None else whole + nanos / 1e9
    elif isinstance(value, str) and _CLOCK.fullmatch(value):
        seconds = seconds_on(value, place)
    elif isinstance(value, str) and (number := parse_number(value.removesuffix("s"))) is not None:
        seconds = number if value.endswith("s") else number * unit
    if seconds is None:
        raise place.error(f"{meaning} {value!r:.40} is not a time in seconds")
    return checked_time(seconds, f"{meaning} {value!r:.40}", place)
