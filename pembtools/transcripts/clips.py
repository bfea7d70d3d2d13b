"""What a recogniser is given: the speech alone, in clips that end where turns do."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from pembtools.timeline import Region, Turn, intersect, merge_regions
from pembtools.transcripts.cues import Word

LONGEST = 29.0  # seconds; Whisper hears 30 at a time

_FULL_ENOUGH = 20.0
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
    turns: Iterable[Turn], seconds: float, quietest: Callable[[float, float], float]
) -> Iterator[Clip]:
    """A clip ends at the last end of a turn that fits, or else at the `quietest` moment."""
    turns = list(turns)
    padded = ((max(0, t.start - _PADDING), min(seconds, t.end + _PADDING)) for t in turns)
    speech, done = merge_regions(padded, _KEPT_PAUSE), 0.0
    talk = merge_regions(turn[:2] for turn in turns)
    ends = sorted({*(end for _, end in speech), *(turn.end for turn in turns)})
    while speech and done < speech[-1][1]:
        rest = intersect([(done, seconds)], speech)
        earliest, latest = (_after(rest, own) for own in (_FULL_ENOUGH, LONGEST))
        edges = [end for end in ends if earliest <= end <= latest]
        pauses = [end for _, end in rest if earliest <= end <= latest]
        breaks = [a[1] for a, b in pairwise(rest) if a[1] <= latest and b[0] - a[1] > _BREAK]
        if breaks or pauses:
            cut = breaks[0] if breaks else pauses[-1]
        else:  # Even between two turns, the quietest moment is a little to one side.
            near = (edges[-1] - _PADDING, edges[-1] + _PADDING) if edges else (earliest, latest)
            cut = quietest(*near)
        if intersect([(done, cut)], talk):  # not only the padding after a turn
            yield Clip(intersect([(done, cut)], speech))
        done = cut


def _after(regions: Sequence[Region], seconds: float) -> float:
    """The time at which so much of the regions has passed, or their end."""
    for start, end in regions:
        if seconds <= end - start:
            return start + seconds
        seconds -= end - start
    return regions[-1][1]
