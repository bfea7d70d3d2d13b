"""What a stream reports, and the turns that are under way."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from pembtools.timeline import TOUCHING, Turn
from pembtools.turns.tidying import join


class Event(NamedTuple):
    """Something that a stream has decided.

    "start", "grow" and "end" give a turn as far as it is known. After "merge" and "name", the
    speaker is called `becomes`; a merge makes it one with a speaker who had that label already.
    """

    kind: Literal["start", "grow", "end", "merge", "name"]
    speaker: str
    start: float | None = None
    end: float | None = None
    confidence: float | None = None
    becomes: str | None = None

    @property
    def turn(self) -> Turn | None:
        if self.start is None or self.end is None:
            return None
        return Turn(self.start, self.end, self.speaker, self.confidence)


class OpenTurns:
    def __init__(self) -> None:
        self._open: dict[str, Turn] = {}

    def extend(self, parts: Iterable[Turn], until: float) -> Iterator[Event]:
        """By all speech that is newly decided, which reaches up to `until`."""
        for part in parts:
            yield from self._end_before(part.start)
            before = self._open.get(part.speaker)
            (self._open[part.speaker],) = join([before, part]) if before else [part]
            yield _event("grow" if before else "start", self._open[part.speaker])
        yield from self._end_before(until)

    def rename(self, old: str, new: str) -> Iterator[Event]:
        if turn := self._open.pop(old, None):
            if new in self._open:
                yield _event("end", turn)
            else:
                self._open[new] = turn._replace(speaker=new)

    def _end_before(self, time: float) -> Iterator[Event]:
        for turn in sorted(self._open.values(), key=lambda turn: turn.end):
            if time - turn.end >= TOUCHING:
                yield _event("end", self._open.pop(turn.speaker))


def _event(kind: Literal["start", "grow", "end"], turn: Turn) -> Event:
    return Event(kind, turn.speaker, round(turn.start, 3), round(turn.end, 3), turn.confidence)
