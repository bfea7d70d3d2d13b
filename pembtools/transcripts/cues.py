"""Words, and the cues that hold them. Times are in seconds, or None where they are unknown."""

import re
from collections.abc import Iterator, Sequence
from heapq import merge
from typing import NamedTuple

from pembtools.transcripts.scripts import in_one_line

LETTERS_A_SECOND = 15  # of speech, for text that has no end

_SENTENCE_END = re.compile(r"[.?!…\u3002\uff1f\uff01\u061f\u0964][\"'”\u2019»)\]」]*$")
_TITLE = re.compile(r"\s*(Mrs?|Ms|Dr|Dra|Prof|Sra?|St)\.")
_PAUSE = 1.0  # between two cues
_LONGEST = 7.0  # what a reader takes in as one caption


class Word(NamedTuple):
    """Its times are in seconds, and None only in a transcript that came without them."""

    text: str  # with the space before it, so that joining words gives their text back
    start: float | None = None
    end: float | None = None
    confidence: float | None = None  # the recogniser's, that this is the word
    speaker: str | None = None

    @property
    def span(self) -> tuple[float, float] | None:
        return None if self.start is None or self.end is None else (self.start, self.end)

    @property
    def spoken(self) -> tuple[float, float] | None:
        """The span, unless this is only punctuation, whose time says nothing."""
        return self.span if any(map(str.isalnum, self.text)) else None

    @property
    def ends_sentence(self) -> bool:
        return bool(_SENTENCE_END.search(self.text)) and not _TITLE.fullmatch(self.text)

    def later(self, seconds: float) -> "Word":
        assert self.span is not None
        return self._replace(start=self.span[0] + seconds, end=self.span[1] + seconds)


class Cue(NamedTuple):
    words: Sequence[Word]
    start: float | None = None
    end: float | None = None
    channel: str | None = None  # as the file names it
    speaker: str | None = None  # likewise
    language: str | None = None
    confidence: float | None = None  # in the speaker


class Utterance(NamedTuple):
    """What one speaker says in one sentence or cue, from `start` to `end` in seconds."""

    start: float
    end: float
    speaker: str
    words: Sequence[Word] = ()
    channel: str | None = None  # if a transcript's file names one
    language: str | None = None  # that was spoken
    confidence: float | None = None  # that the speaker is right

    @property
    def text(self) -> str:
        return "".join(word.text for word in self.words).strip()

    @property
    def line(self) -> str:
        return in_one_line(self.text)


def in_order_of_time(cues: Sequence[Cue]) -> list[Cue]:
    """Several channels become one dialogue. Each keeps its own order."""
    sides: dict[str | None, list[tuple[float, Cue]]] = {}
    for cue in cues:
        own = sides.setdefault(cue.channel, [])
        times = (cue.start, *(word.start for word in cue.words), own[-1][0] if own else 0.0)
        own.append((next(time for time in times if time is not None), cue))
    return [cue for _, cue in merge(*sides.values(), key=lambda pair: pair[0])]


def group_into_cues(words: Sequence[Word], longest: float = _LONGEST) -> Iterator[Cue]:
    """For a recogniser that gives only words: cut at sentence ends and pauses, or when too long."""
    held: list[Word] = []
    spans: list[tuple[float, float]] = []
    for word in words:
        if word.span and spans and (word.spoken or not word.ends_sentence):
            (first, _), (start, end), now = spans[0], spans[-1], word.span[0]
            if held[-1].ends_sentence or not start - _PAUSE < now < min(
                end + _PAUSE, first + longest
            ):
                yield Cue(held)
                held, spans = [], []
        held.append(word)
        spans += [word.span] if word.span else []
    if held:
        yield Cue(held)
