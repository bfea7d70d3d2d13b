"""The JSON of Whisper, faster-whisper, whisper.cpp and transformers, and of pembtools itself."""

import logging
import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import chain
from typing import Any

from pembtools.base.limits import MAX_SECONDS
from pembtools.errors import InputError
from pembtools.formats.text import parse_number
from pembtools.formats.transcripts.located_json import Located, parse_json
from pembtools.transcripts.cues import Cue, Word, group_into_cues
from pembtools.transcripts.word_times import join_pieces, timed_words

log = logging.getLogger(__name__)

_LISTS = "segments", "transcription", "chunks", "words"
_CONTROL_TOKEN = re.compile(r"\[_\w+\]|<\|.*\|>")  # of whisper.cpp
_STEP_BACK = 15.0  # seconds
_EXPECTED = 'expected "segments", "transcription" or "chunks", or a list of segments with times'


def read_json(text: str, name: str) -> dict[str, list[Cue]]:
    """By recording, which is "" where the file names none."""
    values = parse_json(text, name)
    values = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    if not all(isinstance(value, Located) for value in values):
        raise InputError(f"{name}:1: not a transcript: {_EXPECTED}")
    entries, loose, full_text = values, [], ""
    if values and not any(key in values[0] for key in ("start", "timestamp", "offsets")):
        whole = values[0]
        kind = next((key for key in _LISTS if whole.get(key) is not None), "")
        if not kind or len(values) > 1:
            raise values[-1].error(f"not the transcript of one recording: {_EXPECTED}")
        entries = _objects(whole, kind)
        loose = list(map(_piece, _objects(whole, "words"))) if kind == "segments" else []
        full_text = _text(whole) if isinstance(whole.get("text"), str) else ""
    recordings: dict[str, list[Located]] = {}
    for entry in entries:
        recordings.setdefault(str(entry.get("recording", "")), []).append(entry)
    return {recording: _cues(own, loose, full_text) for recording, own in recordings.items()}


def _cues(entries: Sequence[Located], loose: Sequence[Word], full_text: str) -> list[Cue]:
    wholes, parts = list(map(_piece, entries)), list(map(_parts, entries))
    _check_times(entries, wholes, parts)
    if _are_words(entries, wholes):
        pieces = [whole._replace(end=whole.end or whole.start) for whole in wholes]
        # The whole text knows the spaces and the punctuation, if it is of these words.
        text = join_pieces(pieces)
        text = full_text if _letters(full_text) == _letters(text) != "" else text
        return list(group_into_cues(timed_words(text, pieces)))
    if not any(parts):  # OpenAI's service lists the words beside the segments.
        starts = [whole.start or 0 for whole in wholes]
        for word in loose:
            parts[max(0, bisect_right(starts, sum(word.span or ()) / 2) - 1)].append(word)
    return [
        Cue(timed_words(whole.text.strip() or join_pieces(own), own), whole.start, whole.end)
        for whole, own in zip(wholes, parts, strict=True)
    ]


def _are_words(entries: Sequence[Located], pieces: Sequence[Word]) -> bool:
    """transformers and whisper.cpp put words where they otherwise put segments."""
    may_be = any(key in entries[0] for key in ("timestamp", "offsets", "word"))
    # Where a script has no spaces, only its length tells a segment from a word.
    brief = sum((piece.end or 0) - (piece.start or 0) < 1 for piece in pieces) > len(pieces) / 2
    single = sum(len(piece.text.split()) <= 1 for piece in pieces) >= 0.75 * len(pieces)
    return may_be and brief and single


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def _check_times(
    entries: Sequence[Located], wholes: Sequence[Word], parts: Sequence[Sequence[Word]]
) -> None:
    if all(piece.start is None for piece in chain(wholes, *parts)):
        raise entries[0].error('no segment or word has a time, such as "start" and "end"')
    reached = 0.0
    for entry, whole in zip(entries, wholes, strict=True):
        if whole.start is not None and whole.start < reached - _STEP_BACK:
            log.warning(
                "%s: the time goes back from %s to %s s; if the recogniser counted each part "
                "from 0, the speakers from here on are wrong",
                *(entry.place(), reached, whole.start),
            )
            return
        reached = max(reached, whole.start or 0)


def _parts(segment: Located) -> list[Word]:
    if "offsets" in segment:
        tokens = map(_piece, _objects(segment, "tokens"))
        return [token for token in tokens if not _CONTROL_TOKEN.fullmatch(token.text)]
    return list(map(_piece, _objects(segment, "words")))


def _objects(parent: Located, key: str) -> list[Located]:
    values = [] if parent.get(key) is None else parent[key]
    if isinstance(values, list) and key == "words":
        values = [
            _from_row(value, parent) if isinstance(value, list) else value for value in values
        ]
    if not (isinstance(values, list) and all(isinstance(value, Located) for value in values)):
        raise parent.error(f'"{key}" is not a list of objects')
    return values


def _from_row(row: list[Any], parent: Located) -> Located:
    """Before version 1.1, faster-whisper's words were tuples."""
    word = Located(zip(("start", "end", "word", "probability"), row, strict=False))
    vars(word).update(vars(parent))
    return word


def _piece(entry: Located) -> Word:
    text, (start, end) = _text(entry), _times(entry)
    if start is not None and end is not None and end < start:  # Recognisers do write this.
        log.warning(
            "%s: end %s is before start %s, which is used for both", entry.place(), end, start
        )
        end = start
    odds = (entry.get(key) for key in ("probability", "p", "score", "confidence"))
    probability = next((p for p in odds if isinstance(p, float) and math.isfinite(p)), None)
    return Word(text, start, end, probability)


def _text(entry: Located) -> str:
    text = entry.get("text", entry.get("word", "" if entry.get("words") else None))
    if not isinstance(text, str):
        raise entry.error('expected a string as "text" or "word"')
    return text.encode(errors="replace").decode()  # JSON can hold half a character.


def _times(entry: Located) -> tuple[float | None, float | None]:
    start, end = entry.get("start"), entry.get("end")
    if (offsets := entry.get("offsets")) is not None:
        if not isinstance(offsets, dict):
            raise entry.error('"offsets" is not {"from": ..., "to": ...}')
        # These are milliseconds, and negative if unknown.
        start, end = (
            (value / 1000 if value >= 0 else None) if isinstance(value, float) else value
            for value in map(offsets.get, ("from", "to"))
        )
    elif (pair := entry.get("timestamp")) is not None:
        if not (isinstance(pair, list) and len(pair) == 2):
            raise entry.error('"timestamp" is not [start, end]')
        start, end = pair
    return _seconds(start, "start", entry), _seconds(end, "end", entry)


def _seconds(value: Any, meaning: str, entry: Located) -> float | None:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    seconds = parse_number(value) if isinstance(value, str) else value
    if not (isinstance(seconds, float) and 0 <= seconds <= MAX_SECONDS):
        raise entry.error(f"{meaning} {value!r:.40} is not a time in seconds")
    return seconds
