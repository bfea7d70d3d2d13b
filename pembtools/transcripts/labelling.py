"""Who said each word."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, groupby, pairwise
from math import exp
from typing import TypeVar

import numpy as np

from pembtools.base.limits import MAX_SECONDS
from pembtools.timeline import Region, Turn, covered_time, merge_regions, with_names
from pembtools.transcripts.cues import LETTERS_A_SECOND, Cue, Utterance, Word
from pembtools.transcripts.neighbours import with_neighbours
from pembtools.transcripts.paths import cheapest_path
from pembtools.transcripts.scripts import space_after
from pembtools.transcripts.talk import BRIEFEST, Talk

log = logging.getLogger(__name__)

Value = TypeVar("Value")

NOBODY = "unknown"

# Prices, in seconds of misplaced words. A word also pays a change for each second from its speaker.
_CHANGE, _IN_MID_PHRASE = 0.05, 0.8
_TIE = 0.1  # of a word
_PAUSE, _TOUCHING, _SHORTEST_WORD = 0.3, 0.03, 0.1  # seconds


def label_recording(recording: str, cues: Sequence[Cue], turns: Sequence[Turn]) -> list[Utterance]:
    """For a transcript and turns that the user brings, which may not belong together."""
    utterances = label_cues(cues, Talk(with_names(turns)))
    spans = np.reshape([said[:2] for said in utterances], (-1, 2))
    speech = merge_regions(turn[:2] for turn in turns)
    heard = covered_time(speech, spans[:, 0], spans[:, 1] + BRIEFEST) > 0
    if 2 * heard.sum() < len(heard):
        log.warning("most of the transcript lies outside the turns of %s", recording or "audio")
    return utterances


def label_cues(cues: Sequence[Cue], talk: Talk) -> list[Utterance]:
    """In the order of the cues. One whose words have times is split where the speaker changes."""
    cues = [cue for cue in cues if cue.words]
    utterances: list[Utterance] = []
    for cue, span in zip(cues, _cue_spans(cues, talk.end), strict=True):
        if any(word.spoken for word in cue.words):
            speakers = _word_speakers(cue.words, _gaps(cue.words, span), talk)
        elif utterances and span[0] == span[1] and cue.start is None:
            speakers = [utterances[-1].speaker] * len(cue.words)
        else:
            speakers = _speakers([Word("", *span, speaker=cue.speaker)], talk) * len(cue.words)
        utterances += _split(cue._replace(confidence=None), span, speakers)
    return utterances


def as_labelled(cues: Sequence[Cue], duration: float | None) -> list[Utterance]:
    """By the speakers that the file gives. A cue that has none goes on with the one before."""
    cues = [cue for cue in cues if cue.words]
    utterances: list[Utterance] = []
    for cue, span in zip(cues, _cue_spans(cues, duration or 0.0), strict=True):
        speakers = _filled([word.speaker for word in cue.words])
        # Whoever corrects a cue's speaker leaves the old one on its words.
        if cue.speaker and cue.speaker not in speakers:
            old = Counter(speakers).most_common(1)[0][0]
            speakers = [cue.speaker if own == old else own for own in speakers]
        if cue is cues[-1] and span[0] == span[1] and cue.end is None:
            seconds = sum(len(word.text) for word in cue.words) / LETTERS_A_SECOND
            span = span[0], min(span[0] + seconds, MAX_SECONDS)
        before = utterances[-1].speaker if utterances else NOBODY
        first, *rest = cue.words
        if utterances and not first.text[:1].isspace():
            first = first._replace(text=space_after(utterances[-1].text) + first.text)
        cue = cue._replace(words=[first, *rest])
        utterances += _split(cue, span, [speaker or before for speaker in speakers])
    return utterances


def _speakers(words: Sequence[Word], talk: Talk) -> list[str]:
    """Of the timed words of one sentence. The edges of turns are less exact than its own.

    So a word costs the seconds in which its speaker is not heard, and a change has a price too.
    """
    if not (talk.order and words):
        return [NOBODY] * len(words)
    spans = [word.span for word in words if word.span]
    seconds = list(map(talk.seconds, spans))
    near = (own or talk.around(span) for own, span in zip(seconds, spans, strict=True))
    certain = list(map(talk.certain, spans))
    candidates = sorted({*chain(*near, *certain)}, key=talk.order.__getitem__)
    if len(candidates) == 1:
        return candidates * len(words)
    costs = []
    heard = with_neighbours(spans, seconds)
    for word, span, shares, given in zip(words, spans, heard, certain, strict=True):
        if word.speaker and word.speaker in shares:  # In overlap, the file's own breaks the tie.
            shares = {**shares, word.speaker: shares[word.speaker] + _TIE}
        length = max(span[1] - span[0], _SHORTEST_WORD)
        far = {name: _CHANGE * max(talk.distance(name, span), 0) for name in given or candidates}
        costs.append({name: far[name] - length * shares.get(name, 0) for name in far})
    # With no punctuation, the words may as well be several sentences.
    price = _IN_MID_PHRASE * any(word.ends_sentence or "," in word.text for word in words)
    changes = [_CHANGE + price * _fluency(*pair) for pair in pairwise(words)]
    return cheapest_path(costs, [0.0, *changes])[0]


def _fluency(before: Word, word: Word) -> float:
    """It is less at a pause or a comma, and none if both words come at once."""
    assert before.end is not None and word.start is not None
    if (pause := word.start - before.end) < -_TOUCHING:
        return 0.0
    return exp(-max(pause, 0) / _PAUSE) * (1 if before.text[-1:].isalnum() else 0.5)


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
        found = iter(_speakers([word for word in sentence if word.spoken], talk))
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


def _split(cue: Cue, span: Region, speakers: Sequence[str]) -> Iterator[Utterance]:
    """The outer edges stay the cue's."""
    done, words, gaps = 0, cue.words, _gaps(cue.words, span)
    for speaker, run in groupby(speakers):
        own = [Word(*word[:4], speaker) for word in words[done : done + len(list(run))]]
        times = [time for word in own for time in word.span or ()] or [*gaps[done]]
        times += [span[0]] * (done == 0) + [span[1]] * (done + len(own) == len(words))
        about = cue.channel, cue.language, cue.confidence
        yield Utterance(min(times), max(times), speaker, own, *about)
        done += len(own)
