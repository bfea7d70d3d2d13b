"""The speech that a stream's tape still holds, for the recogniser."""

from collections.abc import Iterable, Sequence

from pembtools.base.arrays import Vector
from pembtools.frontend.speech.vad import RATE
from pembtools.live.events import Event
from pembtools.live.tape import Tape
from pembtools.timeline import TOUCHING, Region, Turn, intersect, merge_regions
from pembtools.transcripts.clips import PADDING, Clip


class RecentSpeech:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.turns: list[Turn] = []
        self._decided: list[Turn] = []

    def update(self, events: Iterable[Event], undecided: Sequence[Turn]) -> None:
        turns = [turn for turn in self._decided if turn.end > self.tape.earliest]
        for event in events:
            if new := event.becomes:
                turns = [
                    t._replace(speaker=new) if t.speaker == event.speaker else t for t in turns
                ]
            elif turn := event.turn:
                turns = [t for t in turns if (t.start, t.speaker) != (turn.start, turn.speaker)]
                turns.append(turn)
        self._decided, self.turns = turns, [*turns, *undecided]

    def between(self, start: float, end: float) -> list[Region]:
        talk = merge_regions((turn[:2] for turn in self.turns), TOUCHING)
        return intersect(talk, [(start, end)]) if start < end else []

    def seconds(self, start: float, end: float) -> float:
        return sum(last - first for first, last in self.between(start, end))

    def padded(self, start: float, end: float) -> list[Region]:
        wide = ((first - PADDING, last + PADDING) for first, last in self.between(start, end))
        return intersect(merge_regions(wide), [(start, end)])

    def clip(self, start: float, end: float) -> tuple[Clip, Vector]:
        clip = Clip(self.padded(start, end), self.between(start, end))
        return clip, clip.cut_from(self.tape.since(round(clip.regions[0][0] * RATE)), RATE)
