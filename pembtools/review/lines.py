"""A line of the dialogue: a sentence with its speaker, or a turn that has no words."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from itertools import accumulate, pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from pembtools.timeline import TOUCHING, Region, intersect, merge_regions
from pembtools.transcripts.cues import Word
from pembtools.transcripts.scripts import may_break, space_after

_BRIEFEST = 0.001  # seconds; each part of a line starts after the one before


class Standing(IntEnum):
    """How far the user vouches for a line's speaker."""

    FOUND = 0  # not at all, so a correction elsewhere may move it
    KEPT = 1  # It stays, but says nothing about the voice.
    SET = 2  # a known turn


class Line(NamedTuple):
    start: float
    end: float
    speaker: int  # a place in the document's speakers
    words: tuple[Word, ...]
    talk: tuple[Region, ...]  # its share of the turns, whose edges are more exact than a word's
    confidence: float | None = None  # in the speaker
    standing: Standing = Standing.FOUND
    language: str | None = None
    channel: str | None = None

    @property
    def text(self) -> str:
        return "".join(word.text for word in self.words).strip()

    @property
    def letters(self) -> int:
        return sum(map(letters_in, self.words))

    def set_to(self, speaker: int) -> "Line":
        return self._replace(speaker=speaker, confidence=1.0, standing=Standing.SET)

    def kept(self) -> "Line":
        return self._replace(standing=max(self.standing, Standing.KEPT))

    def word_spans(self) -> list[Region]:
        """Words that came without times share the time between those that have some."""
        if all(spans := [word.span for word in self.words]):
            return [span for span in spans if span]
        edges = [0, *accumulate(map(letters_in, self.words))]
        places, times = [-1e-6], [self.start]
        for span, (first, last) in zip(spans, pairwise(edges), strict=True):
            places += [first + 1e-6, last - 1e-6] if span else []
            times += span or ()
        guessed = np.interp(edges, [*places, edges[-1] + 1e-6], [*times, self.end]).round(3)
        return [span or own for span, own in zip(spans, pairwise(guessed.tolist()), strict=True)]

    def cut_at_word(self, index: int) -> tuple["Line", "Line"]:
        spans = self.word_spans()
        return self._cut(index, spans[index - 1][1], spans[index][0])

    def cut_at_time(self, time: float) -> tuple["Line", "Line"]:
        """For one with no words."""
        return self._cut(0, time, time)

    def word_at(self, letter: int, rounded: Callable[[float], int]) -> tuple["Line", int]:
        """The word that starts after so many letters, spaces aside.

        A place within a word is `rounded` to its start or end, unless its script has no spaces.
        Then the word becomes two.
        """
        for index, word in enumerate(self.words):
            if letter <= 0:
                return self, index
            if letter < (size := letters_in(word)):
                at = len(word.text) - size + letter
                if not may_break(word.text[at - 1], word.text[at]):
                    return self, index + rounded(letter / size)
                middle = word.span and round(float(np.interp(letter, (0, size), word.span)), 3)
                first = word._replace(text=word.text[:at], end=middle)
                second = word._replace(text=word.text[at:], start=middle)
                words = *self.words[:index], first, second, *self.words[index + 1 :]
                return self._replace(words=words), index + 1
            letter -= size
        return self, len(self.words)

    def joined(self, later: "Line") -> "Line":
        """Under this one's speaker. As the user made it one line, it is never cut again."""
        if not later.talk:  # It was added, and nothing was typed.
            return self
        is_known = Standing.SET in (self.standing, later.standing) and self.speaker == later.speaker
        whole = self._replace(
            start=min(self.start, later.start),
            end=max(self.end, later.end),
            words=(*self.words, *following(self.text, later.words)),
            talk=tuple(merge_regions([*self.talk, *later.talk], TOUCHING)),
        )
        return whole.set_to(self.speaker) if is_known else whole.kept()

    def _cut(self, index: int, end: float, start: float) -> tuple["Line", "Line"]:
        end, start = (max(time, self.start + _BRIEFEST) for time in (end, start))
        middle = round((end + start) / 2, 3)
        halves = (
            (self.start, end, self.words[:index], (-inf, middle)),
            (start, max(self.end, start + _BRIEFEST), self.words[index:], (middle, inf)),
        )
        first, second = (
            self._replace(
                start=start,
                end=end,
                words=words,
                talk=tuple(intersect(self.talk, [side]) or [(start, end)]),
            )
            for start, end, words, side in halves
        )
        return first, second


def letters_in(word: Word) -> int:
    return len("".join(word.text.split()))


def following(text: str, words: Sequence[Word]) -> Sequence[Word]:
    """The words, with the space that they need after this text."""
    if not (text and words) or words[0].text[:1].isspace():
        return words
    return [words[0]._replace(text=space_after(text) + words[0].text), *words[1:]]
