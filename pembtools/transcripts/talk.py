"""Who talks during a stretch of time, or nearest to it, in logarithmic time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from math import inf

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.timeline import Region, Turn, covered_time, regions_by_speaker

BRIEFEST = 0.02  # A word of no length still lies in a turn.
_FEW = 20  # stretches for each speaker; more are not gone through one by one


class Talk:
    """Time is cut wherever a turn starts or ends, and each stretch of talk knows its speakers."""

    def __init__(self, turns: Sequence[Turn], known: Sequence[Turn] = ()) -> None:
        self._known = Talk(known) if known else None
        self._regions = regions_by_speaker(turns)
        self._turns: dict[str, list[Turn]] = {name: [] for name in self._regions}
        for turn in sorted(turns, key=lambda turn: turn[:2]):
            self._turns[turn.speaker].append(turn)
        self.order = {name: number for number, name in enumerate(self._regions)}
        edges = sorted({time for own in self._regions.values() for span in own for time in span})
        talkers: list[list[str]] = [[] for _ in edges[1:]]
        for name, own in self._regions.items():
            for start, end in own:
                for index in range(bisect_left(edges, start), bisect_left(edges, end)):
                    talkers[index].append(name)
        stretches = zip(pairwise(edges), talkers, strict=True)
        self._stretches = [(*span, names) for span, names in stretches if names]
        self._ends = [end for _, end, _ in self._stretches]
        self.end = max(self._ends, default=0.0)

    def within(self, span: Region) -> Iterator[Turn]:
        """The stretches of talk in order, cut to the span."""
        start, end = span
        index = bisect_right(self._ends, start)
        while index < len(self._ends) and self._stretches[index][0] < end:
            first, last, names = self._stretches[index]
            yield from (Turn(max(first, start), min(last, end), name) for name in names)
            index += 1

    def seconds(self, span: Region) -> dict[str, float]:
        margin = max(0, BRIEFEST - (span[1] - span[0])) / 2
        span = span[0] - margin, span[1] + margin
        found: dict[str, float] = {}
        stretches = bisect_right(self._ends, span[1]) - bisect_right(self._ends, span[0])
        if stretches > _FEW * len(self.order):
            found = {
                name: float(np.ptp(np.interp(span, *sums))) for name, sums in self._sums.items()
            }
        else:
            for start, end, name, _ in self.within(span):
                found[name] = found.get(name, 0) + end - start
        return {name: round(own, 3) for name, own in found.items() if own >= 5e-4}

    @cached_property
    def _sums(self) -> dict[str, tuple[Vector, Vector]]:
        """The edges of each speaker's regions, and how long they have talked by each."""
        edges = {name: np.ravel(regions) for name, regions in self._regions.items() if regions}
        return {
            name: (times, covered_time(self._regions[name], np.zeros_like(times), times))
            for name, times in edges.items()
        }

    def certain(self, span: Region) -> list[str]:
        """Those whom the user has heard in the middle of the span."""
        middle = sum(span) / 2
        return list(self._known.seconds((middle, middle))) if self._known else []

    def confidence(self, name: str, span: Region) -> float | None:
        """That of the speaker's turn nearest to the middle of the span. Outside it, a toss-up."""
        own, middle = self._turns.get(name, []), sum(span) / 2
        index = bisect_left(own, middle, key=lambda turn: turn.start)
        near = own[max(0, index - 1) : index + 1]
        turn = min(near, key=lambda t: max(t.start - middle, middle - t.end), default=None)
        if turn is None or turn.confidence is None:
            return None
        return turn.confidence if self.distance(name, span) <= 0 else min(turn.confidence, 0.5)

    def around(self, span: Region) -> list[str]:
        """Those who talk last before a gap, and first after it."""
        index = bisect_right(self._ends, span[0])
        return [
            name for *_, names in self._stretches[max(0, index - 1) : index + 1] for name in names
        ]

    def distance(self, name: str, span: Region) -> float:
        own = self._regions[name]
        index = bisect_left(own, span)
        near = own[max(0, index - 1) : index + 1]
        return min((max(start - span[1], span[0] - end) for start, end in near), default=inf)
