"""Who said each word."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import TypeVar

import numpy as np

from pembtools.timeline import Region, Turn, covered_time, merge_regions
from pembtools.transcripts.cues import Cue, Utterance, Word
from pembtools.transcripts.neighbours import with_neighbours
from pembtools.transcripts.talk import BRIEFEST, Talk

log = logging.getLogger(__name__)

Value = TypeVar("Value")

NOBODY = "unknown"

_SENTENCE_PULL = 1.0  # seconds by which a word in a gap may be further from its sentence's speaker


def label_recordings(
    cues: Mapping[str, Sequence[Cue]], turns: Mapping[str, Sequence[Turn]]
) -> dict[str, list[Utterance]]:
    dialogues = {}
    for recording, own in cues.items():
        dialogues[recording] = label_cues(own, turns.get(recording, []))
        spans = np.reshape([said[:2] for said in dialogues[recording]], (-1, 2))
        speech = merge_regions(turn[:2] for turn in turns.get(recording, []))
        heard = covered_time(speech, spans[:, 0], spans[:, 1] + BRIEFEST) > 0
        if 2 * heard.sum() < len(heard):
            log.warning("most of the transcript lies outside the turns of %s", recording or "audio")
    return dialogues


def label_cues(cues: Sequence[Cue], turns: Sequence[Turn]) -> list[Utterance]:
    """In the order of the cues. One whose words have times is split where the speaker changes."""
    talk, cues = Talk(turns), [cue for cue in cues if cue.words]
    utterances: list[Utterance] = []
    spans = _cue_spans(cues, max((turn.end for turn in turns), default=0.0))
    for cue, span in zip(cues, spans, strict=True):
        if any(word.spoken for word in cue.words):
            utterances += _split(cue, span, talk)
        elif utterances and span[0] == span[1] and cue.start is None:
            utterances.append(Utterance(*span, utterances[-1].speaker, cue.words, cue.channel))
        else:
            utterances.append(Utterance(*span, _speakers([span], talk)[0], cue.words, cue.channel))
    return utterances


def _speakers(spans: Sequence[Region], talk: Talk) -> list[str]:
    """Of the words of one sentence. In overlap and in gaps, the sentence has a say."""
    if not talk.order:
        return [NOBODY] * len(spans)
    seconds, in_sentence = list(map(talk.seconds, spans)), Counter[str]()
    for own in seconds:
        in_sentence.update(own)
    heard = [
        min(own, key=lambda name: (-own[name], -in_sentence[name], talk.order[name]), default=None)
        for own in with_neighbours(spans, seconds)
    ]
    sides = zip(_carried(heard), _carried(heard[::-1])[::-1], strict=True)
    return [
        name or _nearest(span, talk, set(filter(None, near)))
        for name, span, near in zip(heard, spans, sides, strict=True)
    ]


def _nearest(span: Region, talk: Talk, in_sentence: set[str]) -> str:
    def cost(name: str) -> tuple[float, int]:
        return talk.distance(name, span) - _SENTENCE_PULL * (name in in_sentence), talk.order[name]

    return min(in_sentence.union(talk.around(span)), key=cost)


def _cue_spans(cues: Sequence[Cue], last_end: float) -> Iterator[Region]:
    """What a cue leaves open comes from its words, or else from the cues around it."""
    starts, ends = [], []
    for cue in cues:
        times = [time for word in cue.words for time in word.span or ()]
        starts.append(min(times, default=None) if cue.start is None else cue.start)
        ends.append(max(times, default=None) if cue.end is None else cue.end)
    following = [last_end]
    for start in starts[:0:-1]:
        following.append(following[-1] if start is None else start)
    reached = 0.0
    for start, end, limit in zip(starts, ends, reversed(following), strict=False):
        start = reached if start is None else start
        reached = max(start, limit if end is None else end)
        yield start, reached


def _word_speakers(words: Sequence[Word], gaps: Sequence[Region], talk: Talk) -> list[str]:
    """A word with no time goes with its sentence, unless someone else fills its gap."""
    timed: list[str | None] = []
    speakers: list[str | None] = []
    for sentence in _sentences(words):
        found = iter(_speakers([word.spoken for word in sentence if word.spoken], talk))
        timed += (own := [next(found) if word.spoken else None for word in sentence])
        speakers += _filled(own)
    sides = zip(_carried(timed), _carried(timed[::-1])[::-1], strict=True)
    for index, (word, (start, end), near) in enumerate(zip(words, gaps, sides, strict=True)):
        if not word.span and any(map(str.isalnum, word.text)):
            seconds = talk.seconds((start, end)) if end > start else {}
            main = max(seconds, key=seconds.__getitem__, default=None)
            is_another = main and main not in near and seconds[main] > (end - start) / 2
            speakers[index] = main if is_another or not speakers[index] else speakers[index]
    return [speaker or NOBODY for speaker in _filled(speakers)]


def _gaps(words: Sequence[Word], span: Region) -> list[Region]:
    """For each word, the time between the nearest words that have one."""
    before = _carried([word.span for word in words])
    after = _carried([word.span for word in words[::-1]])[::-1]
    return [
        (left[1] if left else span[0], right[0] if right else span[1])
        for left, right in zip(before, after, strict=True)
    ]


def _sentences(words: Sequence[Word]) -> Iterator[Sequence[Word]]:
    first = 0
    for last, word in enumerate(words, 1):
        if word.ends_sentence or last == len(words):
            yield words[first:last]
            first = last


def _carried(values: Sequence[Value | None]) -> list[Value | None]:
    """Each None takes the last value before it."""
    last = None
    return [last := own or last for own in values]


def _filled(speakers: Sequence[str | None]) -> list[str | None]:
    first = next(filter(None, speakers), None)
    return [speaker or first for speaker in _carried(speakers)]


def _split(cue: Cue, span: Region, talk: Talk) -> Iterator[Utterance]:
    """The outer edges stay the cue's."""
    done, words, gaps = 0, cue.words, _gaps(cue.words, span)
    for speaker, run in groupby(_word_speakers(words, gaps, talk)):
        own = words[done : done + len(list(run))]
        times = [time for word in own for time in word.span or ()] or list(gaps[done])
        times += [span[0]] * (done == 0) + [span[1]] * (done + len(own) == len(words))
        yield Utterance(min(times), max(times), speaker, own, cue.channel)
        done += len(own)
