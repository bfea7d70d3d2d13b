"""NIST's STM: one segment per line."""

import re
from collections.abc import Iterable, Iterator, Sequence

from pembtools.formats.text import Line
from pembtools.timeline import as_id, as_name
from pembtools.transcripts.cues import Cue, in_order_of_time
from pembtools.transcripts.dialogue import Dialogue
from pembtools.transcripts.word_times import timed_words

STM_ROW = re.compile(r"(\S+\s+){2}\S*[^\d\s.,*-]\S*(\s+\d+([.,]\d*)?){2}(\s|$)")

_LAYOUT = "recording channel speaker start end [<label>] text"
_NO_WORDS = "ignore_time_segment_in_scoring"


def format_stm(dialogues: Sequence[Dialogue]) -> Iterator[str]:
    """sclite wants one channel after the other."""
    for dialogue in dialogues:
        for said in sorted(dialogue.utterances, key=lambda said: said.channel or "1"):
            label = "<o> " * said.line.startswith("<")  # Else <unk> would be taken for the label.
            names = dialogue.recording or "audio", said.channel or "1", said.speaker
            times = f"{said.start:.3f} {said.end:.3f}"
            yield f"{' '.join(map(as_id, names))} {times} {label}{said.line}\n"


def read_stm(rows: Iterable[Line]) -> dict[str, list[Cue]]:
    recordings: dict[str, list[Cue]] = {}
    for line in rows:
        if len(fields := line.text.split(maxsplit=5)) < 5:
            line.fields(_LAYOUT, 5)
        recording, channel, speaker, start, end, text, *_ = *fields, ""
        text = re.sub(r"^<\S*>\s*", "", text)
        words = timed_words("" if text.lower() == _NO_WORDS else text)
        cue = Cue(words, *line.region(start, end), channel, as_name(speaker))
        recordings.setdefault(recording, []).append(cue)
    return {recording: in_order_of_time(cues) for recording, cues in recordings.items()}
