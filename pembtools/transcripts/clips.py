"""What a recogniser is given: the speech alone, in clips that end where turns do."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.timeline import Region, intersect, merge_regions, subtract
from pembtools.transcripts.cues import Word

LONGEST = 29.5  # seconds; Whisper hears 30 at a time
PADDING = 0.3  # Turns are tight, and a word's edges are faint.

_FULL_ENOUGH = 22.0
_SHORTEST = 0.1  # No word fits in less.
_BREAK = 10.0  # What follows so long a pause starts anew, or Whisper may drop it.
_STRANDED = 1.0  # a pause that would end an utterance
_SYLLABLES, _EARLY = 0.5, 0.15  # the end of a word, and how early Whisper may put it


@dataclass(frozen=True)
class Clip:
    """Regions of a recording, one straight after the other."""

    regions: Sequence[Region]
    talk: Sequence[Region]  # the same without their margins

    def cut_from(self, samples: Vector, rate: int) -> Vector:
        """The samples start where the clip does."""
        bounds = np.round(np.array(self.regions) * rate).astype(int)
        return np.concatenate([samples[first:last] for first, last in bounds - bounds[0, 0]])

    def in_recording(self, words: Sequence[Word]) -> list[Word]:
        """The first or last word of a sentence is not left alone on the far side of a pause."""
        placed = list(map(self._placed, words))
        for number, (before, word) in enumerate(pairwise(placed.copy())):
            end, start = before.end or 0.0, word.start or 0.0
            goes_on = before.text[-1:].isalnum() and not word.text.strip()[:1].isupper()
            if start - end <= _STRANDED or not goes_on:
                continue
            if word.ends_sentence:
                placed[number + 1] = word._replace(start=end, end=round(end + PADDING, 3))
            elif number == 0 or placed[number - 1].ends_sentence:
                placed[number] = before._replace(start=round(start - _EARLY, 3), end=start)
        return placed

    def _placed(self, word: Word) -> Word:
        """Whisper counts a pause as part of the next word. So a word is where its end is."""
        assert word.span is not None
        start, end = map(self._time, word.span)
        tail = self._time(max(word.span[0], word.span[1] - _SYLLABLES))
        first, last = max(self.talk, key=lambda own: min(own[1], end + _EARLY) - max(own[0], tail))
        start = min(max(start, min(first, end - _EARLY), first - PADDING), last + PADDING)
        return word._replace(
            start=round(start, 3), end=round(max(min(end, last + PADDING), start), 3)
        )

    def _time(self, seconds: float) -> float:
        for start, end in self.regions:
            if seconds <= end - start:
                return start + seconds
            seconds -= end - start
        return self.regions[-1][1]


def plan_clips(
    talk: Sequence[Region],
    others: Sequence[Region],
    seconds: float,
    quietest: Callable[[float, float], float],
) -> Iterator[Clip]:
    """The `talk`, with a margin that holds none of the `others`, such as another language.

    A clip ends in its last pause, or else at the `quietest` moment near the end of a turn.
    """
    padded = ((max(0, start - PADDING), min(seconds, end + PADDING)) for start, end in talk)
    spoken = merge_regions(talk)
    speech = subtract(merge_regions(padded), subtract(merge_regions(others), spoken))
    speech = [region for region in speech if intersect([region], spoken)]
    pauses = [min((end + start) / 2, end + PADDING) for (_, end), (start, _) in pairwise(spoken)]
    ends, done = sorted(end for _, end in talk), 0.0
    while rest := _first_seconds(speech, done, LONGEST):
        earliest, latest = _first_seconds(rest, done, _FULL_ENOUGH)[-1][1], rest[-1][1]
        if breaks := [a[1] for a, b in pairwise(rest) if b[0] - a[1] > _BREAK]:
            cut = breaks[0]
        elif latest == speech[-1][1]:
            cut = latest
        elif pause := _last_between(pauses, earliest, latest):
            cut = pause
        else:
            edge = _last_between(ends, earliest, latest - PADDING)
            cut = quietest(*((edge - PADDING, edge + PADDING) if edge else (earliest, latest)))
        regions = [own for own in intersect([(done, cut)], speech) if intersect([own], spoken)]
        inside = intersect(regions, spoken)
        if sum(end - start for start, end in inside) >= _SHORTEST:
            yield Clip(regions, inside)
        done = cut


def _first_seconds(regions: Sequence[Region], since: float, seconds: float) -> list[Region]:
    kept = []
    for index in range(bisect_right(regions, since, key=lambda own: own[1]), len(regions)):
        start, end = max(regions[index][0], since), regions[index][1]
        kept.append((start, min(end, start + seconds)))
        if (seconds := seconds - (end - start)) <= 0:
            break
    return kept


def _last_between(times: Sequence[float], earliest: float, latest: float) -> float | None:
    index = bisect_right(times, latest)
    return times[index - 1] if index and times[index - 1] >= earliest else None
