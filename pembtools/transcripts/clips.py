"""What a recogniser is given: the speech alone, in clips that end where turns do."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from pembtools.timeline import Region, intersect, merge_regions, subtract
from pembtools.transcripts.cues import Word

LONGEST = 29.5  # seconds; Whisper hears 30 at a time

_FULL_ENOUGH = 22.0
_SHORTEST = 0.1  # No word fits in less.
_KEPT_PAUSE = 2.0  # Short pauses show the recogniser where sentences end.
_BREAK = 10.0  # What follows so long a pause starts anew, or Whisper may drop it.
_PADDING = 0.3  # Turns are tight, and a word's edges are faint.


@dataclass(frozen=True)
class Clip:
    """Regions of a recording, one straight after the other."""

    regions: Sequence[Region]

    def in_recording(self, word: Word) -> Word:
        """A word stays in the region that holds most of it, so that none spans a removed pause."""
        assert word.span is not None
        offsets = accumulate((end - start for start, end in self.regions), initial=0.0)
        spans = []
        for (start, end), offset in zip(self.regions, offsets, strict=False):
            first, last = (time - offset + start for time in word.span)
            spans.append((min(last, end) - max(first, start), first, last, start, end))
        _, first, last, start, end = max(spans)
        first, last = (round(min(max(time, start), end), 3) for time in (first, last))
        return word._replace(start=first, end=last)


def plan_clips(
    talk: Sequence[Region],
    others: Sequence[Region],
    seconds: float,
    quietest: Callable[[float, float], float],
) -> Iterator[Clip]:
    """The `talk`, with a margin that holds none of the `others`, such as another language.

    A clip ends in its last pause, or else at the `quietest` moment near the end of a turn.
    """
    padded = ((max(0, start - _PADDING), min(seconds, end + _PADDING)) for start, end in talk)
    spoken = merge_regions(talk)
    speech = subtract(merge_regions(padded, _KEPT_PAUSE), subtract(merge_regions(others), spoken))
    speech = [region for region in speech if intersect([region], spoken)]
    pauses = [(end + min(start, end + 1)) / 2 for (_, end), (start, _) in pairwise(spoken)]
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
            edge = _last_between(ends, earliest, latest - _PADDING)
            cut = quietest(*((edge - _PADDING, edge + _PADDING) if edge else (earliest, latest)))
        regions = [own for own in intersect([(done, cut)], speech) if intersect([own], spoken)]
        if sum(end - start for start, end in regions) >= _SHORTEST:
            yield Clip(regions)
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
