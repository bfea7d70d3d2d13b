""" "Who is this?", about the stretches that the model doubts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pembtools.backend.plda.preprocessing import with_length
from pembtools.clustering.known import A_WORD
from pembtools.review.document import Document
from pembtools.review.edits import Stretch
from pembtools.review.learning import Learner
from pembtools.review.lines import Line, Standing, letters_in
from pembtools.timeline import Region, Turn, intersect

_SENTENCE = 8.0  # seconds; a line of words up to this long is asked about whole
_SAMPLE = 5.0  # seconds


class Question(NamedTuple):
    stretch: Stretch  # An answer assigns it.
    span: Region
    words: str
    speaker: int
    confidence: float
    candidates: list[tuple[int, Region | None]]  # the likeliest first, each with a sample


def questions(document: Document, learner: Learner, doubts: Sequence[Turn]) -> list[Question]:
    """In the order of the learner's `doubts`."""
    by_speaker: dict[int, dict[int, Line]] = {speaker: {} for speaker in document.speakers}
    for key, line in document.in_order:
        by_speaker[line.speaker][key] = line
    spans = ([line[:2] for line in own.values()] for own in by_speaker.values())
    voices = with_length(np.array([learner.voices_of(own).sum(axis=0) for own in spans]), 1)
    samples = {speaker: _samples(own, learner) for speaker, own in by_speaker.items()}
    asked: dict[Region, Question] = {}
    for doubt in doubts:
        stretch = _stretch_of(doubt, by_speaker[int(doubt.speaker)])
        if stretch is None:
            continue
        _, line, _ = stretch.parts_in(document)
        fits = dict(zip(by_speaker, voices @ learner.voices_of([line[:2]])[0], strict=True))
        candidates = [
            (
                speaker,
                next((own for own in samples[speaker] if not intersect([own], [line[:2]])), None),
            )
            for speaker in sorted(
                fits, key=lambda speaker: (speaker != line.speaker, -fits[speaker])
            )
        ]
        about = line.text, line.speaker, doubt.confidence or 0.0, candidates
        asked.setdefault(line[:2], Question(stretch, line[:2], *about))
    return list(asked.values())


def _stretch_of(doubt: Turn, lines: dict[int, Line]) -> Stretch | None:
    """Of the line that holds most of the doubt, unless that is set, or too short to tell by."""

    def shared(key: int) -> float:
        return min(lines[key].end, doubt.end) - max(lines[key].start, doubt.start)

    line = lines[key := max(lines, key=shared)]
    if shared(key) < A_WORD / 2 or line.end - line.start < A_WORD or line.standing == Standing.SET:
        return None
    if not line.words:
        return Stretch(id=key, text="", seconds=doubt[:2])
    inside = [n for n, span in enumerate(line.word_spans()) if intersect([span], [doubt[:2]])]
    if line.end - line.start <= _SENTENCE or not inside:
        return Stretch(id=key, text=line.text)
    first, last = (sum(map(letters_in, line.words[:n])) for n in (inside[0], inside[-1] + 1))
    return Stretch(id=key, text=line.text, letters=(first, last))


def _samples(lines: dict[int, Line], learner: Learner) -> list[Region]:
    """Two, as one may be what is asked about. A long line that the user has set comes first."""
    typical = learner.most_typical(list(lines.values()))
    typical.sort(key=lambda own: own.standing < Standing.SET or own.end - own.start < _SAMPLE / 2)
    return [(line.start, min(line.end, line.start + _SAMPLE)) for line in typical[:2]]
