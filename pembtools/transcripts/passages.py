"""What our recogniser heard, before it has speakers. It stays when the turns are corrected."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

from pembtools.timeline import Turn
from pembtools.transcripts.cues import Utterance, Word, group_into_cues
from pembtools.transcripts.labelling import label_cues
from pembtools.transcripts.talk import Talk


class Passage(NamedTuple):
    """The words of one clip."""

    words: Sequence[Word]
    channel: int | None  # if that was heard by itself
    language: str


def utterances_in(
    passages: Iterable[tuple[Passage, float]],
    turns: Sequence[Turn],
    channels: Mapping[str, int],
    known: Sequence[Turn],
) -> Iterator[Utterance]:
    """In order of time. With each passage comes the time before which no later one starts."""
    talks: dict[int | None, Talk] = {}
    waiting: list[tuple[float, int, Utterance]] = []
    numbers = count()
    for (words, channel, language), settled in passages:
        if channel not in talks:
            here = (
                [t for t in own if channels.get(t.speaker) == channel] for own in (turns, known)
            )
            talks[channel] = Talk(*here)
        for said in label_cues(list(group_into_cues(words, longest=inf)), talks[channel]):
            confidence = talks[channel].confidence(said.speaker, said[:2])
            said = said._replace(language=language, confidence=confidence)
            heappush(waiting, (said.start, next(numbers), said))
        while waiting and waiting[0][0] <= settled:
            yield heappop(waiting)[2]
    yield from (said for *_, said in sorted(waiting))


def seconds_by_language(utterances: Iterable[Utterance]) -> list[tuple[str, float]]:
    """The most spoken first."""
    seconds: Counter[str] = Counter()
    for said in utterances:
        if said.language:
            seconds.update({said.language: said.end - said.start})
    return list(seconds.most_common())
