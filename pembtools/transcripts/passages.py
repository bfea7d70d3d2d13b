"""What our recogniser heard, before it has speakers. It stays when the turns are corrected."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

from pembtools.base.arrays import Vector
from pembtools.timeline import Turn
from pembtools.transcripts.cues import Cue, Utterance, Word, group_into_cues
from pembtools.transcripts.labelling import label_cues
from pembtools.transcripts.talk import Talk

_NEAR = 30.0  # seconds within which someone must talk, to be given a sentence by its voice
_CLEARLY = 0.12  # in cosine, by which that voice must fit better


class Passage(NamedTuple):
    """The words of one clip."""

    words: Sequence[Word]
    channel: int | None  # if that was heard by itself
    language: str
    voices: Sequence[tuple[int, Vector]] = ()  # of the short sentences, by their number

    def sentences(self) -> list[Cue]:
        """A long pause ends one too."""
        return list(group_into_cues(self.words, longest=inf))


class Speakers(NamedTuple):
    turns: Sequence[Turn]
    known: Sequence[Turn]
    channels: Mapping[str, int]  # of those who have their own
    voices: Mapping[str, Vector]  # of unit length, like those of the sentences

    def talk_on(self, channel: int | None) -> Talk:
        here = ([t for t in own if self.channels.get(t.speaker) == channel] for own in self[:2])
        return Talk(*here)


def utterances_in(
    passages: Iterable[tuple[Passage, float]], speakers: Speakers
) -> Iterator[Utterance]:
    """In order of time. With each passage comes the time before which no later one starts."""
    waiting: list[tuple[float, int, Utterance]] = []
    talk_on, numbers = cache(speakers.talk_on), count()
    for passage, settled in passages:
        talk, voices = talk_on(passage.channel), dict(passage.voices)
        for number, sentence in enumerate(passage.sentences()):
            parts = label_cues([sentence], talk)
            if number in voices and len(parts) == 1:
                parts = [_by_voice(parts[0], voices[number], speakers.voices, talk)]
            for said in parts:
                confidence = talk.confidence(said.speaker, said[:2])
                said = said._replace(language=passage.language, confidence=confidence)
                heappush(waiting, (said.start, next(numbers), said))
        while waiting and waiting[0][0] <= settled:
            yield heappop(waiting)[2]
    yield from (said for *_, said in sorted(waiting))


def _by_voice(
    said: Utterance, voice: Vector, voices: Mapping[str, Vector], talk: Talk
) -> Utterance:
    """A quick "No." often lies in the turn of the one who asked, as the change was missed."""
    if said.speaker not in voices or any(talk.certain(w.span) for w in said.words if w.span):
        return said
    near = (name for name in talk.order if name in voices and talk.distance(name, said[:2]) < _NEAR)
    fits = {name: voices[name] @ voice - _CLEARLY * (name != said.speaker) for name in near}
    best = max(fits, key=fits.__getitem__, default=said.speaker)
    return said._replace(speaker=best, words=[word._replace(speaker=best) for word in said.words])


def seconds_by_language(utterances: Iterable[Utterance]) -> list[tuple[str, float]]:
    """The most spoken first."""
    seconds: Counter[str] = Counter()
    for said in utterances:
        if said.language:
            seconds.update({said.language: said.end - said.start})
    return list(seconds.most_common())
