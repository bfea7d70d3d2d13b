"""NIST's STM: one segment per line."""

import re
from collections.abc import Iterable, Iterator, Sequence

from pembtools.formats.text import Line, checked_name, parse_number
from pembtools.timeline import as_id, as_name
from pembtools.transcripts.cues import Cue, in_order_of_time
from pembtools.transcripts.dialogue import Dialogue
from pembtools.transcripts.word_times import timed_words

STM_ROW = re.compile(r"(\S+\s+){2}[\d.,*-]*[^\d\s.,*-]\S*(\s+\d+([.,]\d*)?){2}(\s|$)")

_LAYOUT = "recording channel speaker start end [<label>] text"
_NO_WORDS = "ignore_time_segment_in_scoring"


def format_stm(dialogues: Sequence[Dialogue]) -> Iterator[str]:
    """sclite wants one channel after the other."""
    for dialogue in dialogues:
        for said in sorted(dialogue.utterances, key=lambda said: said.channel or "1"):
            label = "<o> " * said.line.startswith("<")  # Else <unk> would be taken for the label.
            recording = re.sub("^(#|;;)", "_", dialogue.recording)  # Else it would be a comment.
            names = recording or "audio", said.channel or "1", said.speaker
            times = f"{said.start:.3f} {said.end:.3f}"
            yield f"{' '.join(map(as_id, names))} {times} {label}{said.line}\n"


def read_stm(rows: Iterable[Line]) -> dict[str, list[Cue]]:
    recordings: dict[str, list[Cue]] = {}
    for line in rows:
        if len(fields := line.text.split(maxsplit=5)) < 5:
            line.fields(_LAYOUT, 5)
        recording, channel, speaker = (checked_name(field, line) for field in fields[:3])
        start, end, text, *_ = *fields[3:], ""
        _check_columns(line)
        text = re.sub(r"^<\S*>\s*", "", text)
        words = timed_words("" if text.lower() == _NO_WORDS else text)
        cue = Cue(words, *line.region(start, end), channel, as_name(speaker))
        recordings.setdefault(recording, []).append(cue)
    return {recording: in_order_of_time(cues) for recording, cues in recordings.items()}


def _check_columns(line: Line) -> None:
    """With a field too many or too few, a number in a name or in the text can pass for a time."""
    fields = [*line.text.split(maxsplit=6), ""]
    if not _are_times(*fields[3:5]):
        if _are_times(*fields[4:6]):
            raise line.error(
                "the times come a field too late: is there a space in an id or a name?"
            )
        if _are_times(*fields[2:4]):
            raise line.error(f"a field is missing before the times; expected <{_LAYOUT}>")


def _are_times(start: str, end: str) -> bool:
    """Beyond doubt: both have a fraction, and they are in order."""
    first, last = (None if field.isdecimal() else parse_number(field) for field in (start, end))
    return first is not None and last is not None and first <= last
