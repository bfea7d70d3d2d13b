"""Writing SubRip (SRT) and WebVTT."""

import html
import re
from collections.abc import Iterator, Sequence

from pembtools.formats.transcripts.clock import clock, in_steps
from pembtools.transcripts.cues import Utterance
from pembtools.transcripts.scripts import is_right_to_left

_DIRECTED = re.compile("[\u200e\u200f\u202a-\u202e\u2066-\u2069]")


def format_srt(cues: Sequence[Utterance]) -> Iterator[str]:
    """Players lay every line out from the left, unless it is embedded the other way."""
    for number, said in enumerate(cues, 1):
        first, *rest = _lines(said)
        lines = [f"{said.speaker}: {first}".rstrip() if said.speaker else first, *rest]
        if _needs_direction(said):
            lines = [f"\u202b{line}\u202c" for line in lines]
        yield "\n".join([str(number), _times(said, ","), *lines, "\n"])


def format_vtt(cues: Sequence[Utterance]) -> Iterator[str]:
    """A line takes the direction of its first letter, which may be that of a foreign word."""
    yield "WEBVTT\n\n"
    for said in cues:
        lines = [html.escape(line, False) for line in _lines(said) if line]
        if _needs_direction(said):
            lines = ["\u200f" * (not is_right_to_left(line[0])) + line for line in lines]
        voice = f"<v {html.escape(said.speaker, False)}>" if said.speaker else ""
        yield f"{_times(said, '.')}\n{voice}" + "\n".join(lines) + "\n\n"


def _lines(said: Utterance) -> list[str]:
    """A blank line would end the cue, and a line with an arrow would start one."""
    text = "".join(word.text for word in said.words)
    if "->" in text:
        return [said.line]
    name_is_alone = text.startswith("\n")
    return [""] * name_is_alone + (list(filter(None, map(str.strip, text.splitlines()))) or [""])


def _needs_direction(said: Utterance) -> bool:
    return is_right_to_left(said.text) and not _DIRECTED.search(said.text)


def _times(said: Utterance, mark: str) -> str:
    times = in_steps(said.start, said.end, 1000)
    return " --> ".join(f"{clock(time // 1000)}{mark}{time % 1000:03d}" for time in times)
