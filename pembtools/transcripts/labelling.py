"""Who said each word."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.timeline import Region, Turn, covered_time, merge_regions, regions_by_speaker
from pembtools.transcripts.cues import Cue, Utterance, Word

log = logging.getLogger(__name__)

NOBODY = "unknown"

_BRIEFEST = 0.02  # A word of no length still lies in a turn.
_SENTENCE_PULL = 1.0  # seconds by which a word in a gap may be further from its sentence's speaker


def label_recordings(
    cues: Mapping[str, Sequence[Cue]], turns: Mapping[str, Sequence[Turn]]
) -> dict[str, list[Utterance]]:
    dialogues = {}
    for recording, own in cues.items():
        dialogues[recording] = label_cues(own, turns.get(recording, []))
        spans = np.reshape([said[:2] for said in dialogues[recording]], (-1, 2))
        speech = merge_regions(turn[:2] for turn in turns.get(recording, []))
        heard = covered_time(speech, spans[:, 0], spans[:, 1] + _BRIEFEST) > 0
        if 2 * heard.sum() < len(heard):
            log.warning("most of the transcript lies outside the turns of %s", recording or "audio")
    return dialogues


def label_cues(cues: Sequence[Cue], turns: Sequence[Turn]) -> list[Utterance]:
    """In the order of the cues. One whose words have times is split where the speaker changes."""
    talk, cues = _Talk(turns), [cue for cue in cues if cue.words]
    utterances: list[Utterance] = []
    spans = _cue_spans(cues, max((turn.end for turn in turns), default=0.0))
    for cue, span in zip(cues, spans, strict=True):
        if any(word.spoken for word in cue.words):
            utterances += _split(cue.words, _word_speakers(cue.words, talk), span)
        elif utterances and span[0] == span[1] and cue.start is None:
            utterances.append(Utterance(*span, utterances[-1].speaker, cue.words))
        else:
            utterances.append(Utterance(*span, talk.speakers([span])[0], cue.words))
    return utterances


class _Talk:
    def __init__(self, turns: Sequence[Turn]) -> None:
        regions = regions_by_speaker(turns)
        self._names = list(regions)
        rows = [(*region, k) for k, own in enumerate(regions.values()) for region in own]
        self._start, self._end, owners = np.reshape(rows, (-1, 3)).T
        self._owners = owners.astype(int)

    def speakers(self, spans: Sequence[Region]) -> list[str]:
        """Of the words of one sentence. In overlap and in gaps, the sentence has a say."""
        if not self._names:
            return [NOBODY] * len(spans)
        seconds = np.array([self._seconds(span) for span in spans]).round(3)
        heard = seconds.sum(axis=1) > 0
        in_sentence = seconds.sum(axis=0) / (1 + seconds.sum())
        labels = (seconds + 1e-3 * in_sentence).argmax(axis=1)
        for index in np.flatnonzero(~heard).tolist():
            distances = self._distances(spans[index])
            before, after = labels[:index][heard[:index]][-1:], labels[index:][heard[index:]][:1]
            distances[np.r_[before, after]] -= _SENTENCE_PULL
            labels[index] = distances.argmin()
        return [self._names[label] for label in labels]

    def _seconds(self, span: Region) -> Vector:
        """For which each speaker talks in a span."""
        margin = max(0, _BRIEFEST - (span[1] - span[0])) / 2
        start, end = span[0] - margin, span[1] + margin
        shared = np.minimum(self._end, end) - np.maximum(self._start, start)
        return np.bincount(self._owners, shared.clip(0), len(self._names))

    def _distances(self, span: Region) -> Vector:
        distances = np.full(len(self._names), np.inf)
        gaps = np.maximum(self._start - span[1], span[0] - self._end)
        np.minimum.at(distances, self._owners, gaps)
        return distances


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


def _word_speakers(words: Sequence[Word], talk: _Talk) -> list[str]:
    """A word with no time goes with the one before it, but not across the end of a sentence."""
    speakers: list[str | None] = []
    for sentence in _sentences(words):
        spans = [word.spoken for word in sentence if word.spoken]
        found = iter(talk.speakers(spans) if spans else [])
        speakers += _filled([next(found) if word.spoken else None for word in sentence])
    return [speaker or NOBODY for speaker in _filled(speakers)]


def _sentences(words: Sequence[Word]) -> Iterator[Sequence[Word]]:
    first = 0
    for last, word in enumerate(words, 1):
        if word.ends_sentence or last == len(words):
            yield words[first:last]
            first = last


def _filled(speakers: Sequence[str | None]) -> list[str | None]:
    current = next(filter(None, speakers), None)
    return [current := speaker or current for speaker in speakers]


def _split(words: Sequence[Word], speakers: Sequence[str], span: Region) -> Iterator[Utterance]:
    """The outer edges stay the cue's."""
    done = 0
    for speaker, run in groupby(speakers):
        own = words[done : done + len(list(run))]
        times = [time for word in own for time in word.span or ()]
        times += [span[0]] * (done == 0) + [span[1]] * (done + len(own) == len(words))
        yield Utterance(min(times), max(times), speaker, own)
        done += len(own)
