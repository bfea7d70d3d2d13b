"""Words as a stream reports them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf
from typing import Literal

from pembtools.transcripts.cues import Word, group_into_cues
from pembtools.transcripts.labelling import label_cues
from pembtools.transcripts.talk import Talk

SHORTEST_PAUSE = 0.3  # seconds; the times of words are too rough to tell a shorter one


@dataclass(frozen=True)
class Caption:
    """Words that a stream has heard, from `start` to `end` in seconds.

    "final" words never change, and are all of one speaker. "interim" words are a guess at what
    follows those, and the next caption of either kind replaces them. There may be none.
    """

    kind: Literal["final", "interim"]
    speaker: str  # of the first word
    start: float
    end: float
    words: tuple[Word, ...] = ()
    language: str | None = None
    confidence: float | None = None  # that the speaker is right
    pause: float = 0.0  # the seconds without words that are known to follow
    turn = None  # as in an `Event`, so that one loop can take both
    becomes = None

    @property
    def text(self) -> str:
        return "".join(word.text for word in self.words).strip()


def with_speakers(words: Sequence[Word], before: Sequence[Word], talk: Talk) -> list[Word]:
    """The words `before` may have begun the first sentence."""
    cues = list(group_into_cues([word._replace(speaker=None) for word in (*before, *words)], inf))
    return [word for said in label_cues(cues, talk) for word in said.words][len(before) :]


def final_captions(
    words: Sequence[Word], next_word: float, language: str, talk: Talk
) -> Iterator[Caption]:
    """One for each run of a speaker's words. No further word starts before `next_word`."""
    first = 0
    for last, word in enumerate(words, 1):
        after = words[last] if last < len(words) else Word("", next_word)
        pause = round(max((after.start or 0) - (word.end or 0), 0), 3)
        if after.speaker != word.speaker or pause >= SHORTEST_PAUSE:
            yield caption_of("final", words[first:last], language, talk, pause)
            first = last


def caption_of(
    kind: Literal["final", "interim"],
    words: Sequence[Word],
    language: str,
    talk: Talk,
    pause: float = 0.0,
) -> Caption:
    speaker, span = words[0].speaker or "", (words[0].start or 0.0, words[-1].end or 0.0)
    confidence = talk.confidence(speaker, span)
    return Caption(kind, speaker, *span, tuple(words), language, confidence, pause)
