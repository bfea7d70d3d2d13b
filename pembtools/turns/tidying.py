"""Rules for the shape of turns, whatever found them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite

from pembtools.errors import InputError
from pembtools.timeline import TOUCHING, Region, Turn, intersect, merge_regions


@dataclass(frozen=True)
class TurnRules:
    exclusive: bool = False
    min_pause: float | None = None  # None leaves it to what detected the speech
    min_turn: float = 0.0

    def __post_init__(self) -> None:
        for name, seconds in (("min_pause", self.min_pause or 0), ("min_turn", self.min_turn)):
            if not (isfinite(seconds) and seconds >= 0):
                raise InputError(f"{name}: expected seconds from 0 up, not {seconds}")


def tidy(
    turns: Iterable[Turn], rules: TurnRules, speech: Sequence[Region] | None = None
) -> list[Turn]:
    """Turns stay within given `speech`."""
    tidied = join(turns)
    if rules.exclusive:
        tidied = _one_at_a_time(tidied)
    tidied = join(tidied, rules.min_pause or 0, rules.exclusive)
    if speech is not None:
        tidied = clip(tidied, speech)
    if rules.min_turn:  # Dropping a turn may leave a pause that can now be closed.
        return tidy(_without_short(tidied, rules.min_turn), replace(rules, min_turn=0), speech)
    return tidied


def join(turns: Iterable[Turn], min_pause: float = 0.0, exclusive: bool = False) -> list[Turn]:
    """Close each speaker's shorter pauses; if `exclusive`, only those in which nobody talks."""
    joined: list[Turn] = []
    latest: dict[str, int] = {}
    for turn in sorted(turns, key=lambda turn: turn[:3]):
        index = latest.get(turn.speaker)
        if (
            index is not None
            and turn.start - joined[index].end < max(min_pause - 1e-6, TOUCHING)
            and not (exclusive and index < len(joined) - 1)
        ):
            joined[index] = _extended(joined[index], turn)
        else:
            latest[turn.speaker] = len(joined)
            joined.append(turn)
    return sorted(joined, key=lambda turn: turn[:3])


def clip(turns: Iterable[Turn], regions: Sequence[Region]) -> list[Turn]:
    parts = (
        turn._replace(start=start, end=end)
        for turn in turns
        for start, end in intersect([(turn.start, turn.end)], regions)
        if end - start > TOUCHING
    )
    return sorted(parts, key=lambda turn: turn[:3])


def without(turns: Iterable[Turn], regions: Iterable[Region]) -> list[Turn]:
    """The parts of turns that lie outside the regions."""
    edges = [0.0, *(edge for region in merge_regions(regions, TOUCHING) for edge in region), inf]
    return clip(turns, list(zip(edges[::2], edges[1::2], strict=True)))


def with_speakers(turns: list[Turn], least: int, reserve: Sequence[Turn]) -> list[Turn]:
    """While speakers are too few, one that was lost gets its longest turn in `reserve` back."""
    for turn in sorted(reserve, key=lambda turn: turn.start - turn.end):
        present = {own.speaker for own in turns}
        if len(present) >= least:
            break
        if turn.speaker not in present:
            others = without(turns, [turn[:2]])
            return with_speakers(join([*others, turn]), least, reserve)
    return turns


def _extended(turn: Turn, later: Turn) -> Turn:
    sureness = turn.confidence
    if sureness is not None and later.confidence is not None:
        added = later.end - later.start
        sureness += added / (added + turn.end - turn.start) * (later.confidence - sureness)
    return turn._replace(end=max(turn.end, later.end), confidence=sureness)


def _one_at_a_time(turns: Sequence[Turn]) -> list[Turn]:
    """Who talks keeps the floor."""
    kept: list[Turn] = []
    for turn in turns:
        start = max(turn.start, kept[-1].end) if kept else turn.start
        if turn.end - start > TOUCHING:
            kept.append(turn._replace(start=start))
    return kept


def _without_short(turns: Sequence[Turn], min_turn: float) -> list[Turn]:
    """Speech that only short turns cover goes to a longer turn that it touches, if any does."""
    kept = [turn for turn in turns if turn.end - turn.start > min_turn - 1e-6]
    uncovered = without(turns, (turn[:2] for turn in kept))
    ending, starting = defaultdict(list), defaultdict(list)
    for turn in kept:
        ending[round(turn.end, 3)].append(turn)
        starting[round(turn.start, 3)].append(turn)
    for start, end in merge_regions((turn[:2] for turn in uncovered), TOUCHING):
        neighbours = ending[round(start, 3)] + starting[round(end, 3)]
        kept += [turn._replace(start=start, end=end) for turn in neighbours[:1]]
    return kept
