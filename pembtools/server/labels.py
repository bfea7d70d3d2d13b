"""Speakers and words as both protocols write them."""

import unicodedata
from collections.abc import Collection, Iterable
from itertools import chain, count, product
from statistics import fmean
from string import ascii_uppercase

from pembtools.transcripts.cues import Word


class Numbers:
    """From 0, in the order in which the speakers come. Enrolled ones also have their `names`."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = names
        self._given: dict[str, int] = {}

    def of(self, speaker: str, keep: bool = True) -> int:
        number = self._given.get(speaker, len(set(self._given.values())))
        return self._given.setdefault(speaker, number) if keep else number

    def rename(self, old: str, new: str) -> None:
        if old in self._given:
            self._given.setdefault(new, self._given[old])


class Letters:
    """A name that is known, or else A to Z, then AA and so on."""

    def __init__(self, names: Collection[str]) -> None:
        self._given = {name: name for name in names}
        spellings = chain.from_iterable(product(ascii_uppercase, repeat=n) for n in count(1))
        self._free = (own for own in map("".join, spellings) if own not in names)

    def of(self, speaker: str) -> str:
        return self._given.get(speaker) or self._given.setdefault(speaker, next(self._free))


def bare(word: Word) -> str:
    """Without the punctuation around it."""
    text = word.text.strip()
    marks = "".join(own for own in text if unicodedata.category(own)[0] == "P" and own not in "%#")
    return text.strip(marks) or text


def mean_confidence(words: Iterable[Word]) -> float:
    return round(fmean([word.confidence or 0.0 for word in words] or [0.0]), 3)
