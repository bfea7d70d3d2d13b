"""Where a text may break, at what price, and when each part of it is said."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pembtools.transcripts.cues import Utterance, Word
from pembtools.transcripts.scripts import may_break, phrase_starts, space_after, width

SENTENCE, _CLAUSE, _WORD, _SMALL_WORD, _LETTER = 0.0, 1.0, 3.0, 7.0, 14.0  # a break after each
_CLAUSE_END = re.compile(r"[,;:\u2013\u2014\u060c\u061b\u3001\uff0c\uff1b\uff1a][\"'”»)]*$")
_CONJUNCTIONS = {
    *("and", "but", "or", "because", "when", "where", "which", "who", "that", "if", "while"),
    *("et", "mais", "ou", "parce", "quand", "qui", "que", "und", "aber", "oder", "y", "pero"),
    *("porque", "cuando", "mas", "quando", "che", "perché", "maar", "omdat", "и", "или"),
}


class Unit(NamedTuple):
    """What no line breaks."""

    text: str  # with the space before it
    start: float
    end: float
    price: float  # of a break after it


def units_of(utterances: Sequence[Utterance]) -> list[Unit]:
    units: list[Unit] = []
    for said in utterances:
        units += _units(said, bool(units and space_after(units[-1].text)))
    return units


def _units(said: Utterance, lead: bool) -> Iterator[Unit]:
    """Letters with no time of their own get one between their neighbours'."""
    text, clock = said.line, _Clock(said)
    phrases = phrase_starts(text)
    edges = [n for n in range(1, len(text)) if _may_break(text, n)]
    for first, last in pairwise([0, *edges, len(text)]) if text else ():
        own = " " * (lead and not first) + text[first:last]
        if Word(own).ends_sentence:
            price = SENTENCE
        elif _CLAUSE_END.search(own):
            price = _CLAUSE
        elif text[last : last + 1].strip():
            price = _WORD if last in phrases else _LETTER
        elif own.strip().lower() in _CONJUNCTIONS or width(own.strip()) <= 3:
            price = _SMALL_WORD  # Articles and prepositions are short in most languages.
        else:
            price = _WORD
        if text[last : last + 12].lower().strip().partition(" ")[0] in _CONJUNCTIONS:
            price = min(price, _CLAUSE + 1)
        yield Unit(own, *clock.span_of_next(own), price)


def _may_break(text: str, index: int) -> bool:
    """French has a space before ? and inside « »."""
    if text[index] == " ":
        return text[index + 1] not in "?!:;»%" and text[index - 1] not in "«¿¡"
    return not text[index - 1 : index + 1].isascii() and may_break(*text[index - 1 : index + 1])


class _Clock:
    """Goes through the letters of an utterance, and tells their time."""

    def __init__(self, said: Utterance) -> None:
        letters, self._done, times = [0.25], 0, [said.start]
        count = 0
        for word in said.words:
            first, count = count, count + len("".join(word.text.split()))
            if word.spoken:
                letters += [first + 0.25, count - 0.25]
                times += word.spoken
        self._letters = np.array([*letters, count - 0.25])
        self._times = np.maximum.accumulate(np.clip([*times, said.end], said.start, said.end))

    def span_of_next(self, text: str) -> tuple[float, float]:
        first, self._done = self._done, self._done + len("".join(text.split()))
        start, end = np.interp([first + 0.25, self._done - 0.25], self._letters, self._times)
        return round(start, 3), round(end, 3)
