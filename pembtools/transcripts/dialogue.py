"""Who said what in one recording: all that a transcript's file can hold."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from pembtools.transcripts.cues import Utterance, Word
from pembtools.transcripts.scripts import UNSPACED, space_after

_BREATH = 0.2  # seconds; Thai has a space only at a pause


@dataclass(frozen=True)
class Dialogue:
    recording: str  # its id, or "" if it has none
    utterances: Sequence[Utterance] = field(repr=False)
    duration: float | None = None
    language: str | None = None  # the most spoken
    translated: bool = False
    name_probabilities: Mapping[str, float] = field(default_factory=dict)
    has_cues: bool = True  # whether someone else cut it into captions, which then stay


def paragraphs(
    utterances: Sequence[Utterance], longest: float = float("inf")
) -> Iterator[Utterance]:
    """One for each speaker's turn. After `longest` seconds, the next sentence starts another."""
    for _, run in groupby(utterances, lambda said: said.speaker):
        held: list[Utterance] = []
        for said in run:
            if held and held[-1].words[-1].ends_sentence and said.start - held[0].start > longest:
                yield _joined(held)
                held = []
            held.append(said)
        yield _joined(held)


def running_text(parts: Sequence[Utterance]) -> str:
    text = parts[0].line if parts else ""
    for before, said in pairwise(parts):
        goes_on = said.start - before.end < _BREATH and UNSPACED.match(before.text[-1:])
        text += ("" if goes_on and UNSPACED.match(said.text) else space_after(text)) + said.line
    return text


def _joined(parts: Sequence[Utterance]) -> Utterance:
    return parts[0]._replace(end=max(said.end for said in parts), words=[Word(running_text(parts))])
