"""Cutting a dialogue into subtitles that can be read: short lines, broken at phrases.

Every break has a price, which is least at the end of a sentence. The cheapest cut wins.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from math import inf

from pembtools.errors import InputError
from pembtools.transcripts.breaks import SENTENCE, Unit, units_of
from pembtools.transcripts.cues import Utterance, Word
from pembtools.transcripts.scripts import is_right_to_left, width

LINE_WIDTH, MAX_LINES = 42, 2
NARROWEST = 10

_SHORTEST, _LONGEST = 1.0, 7.0  # seconds on the screen
_READING_SPEED = 17.0  # characters a second
_LONGEST_PAUSE = 1.5  # within a cue
_MOST_DELAY = 0.5  # for a cue, while the one before is being read


@dataclass(frozen=True)
class Layout:
    line_width: int = LINE_WIDTH
    max_lines: int = MAX_LINES

    def __post_init__(self) -> None:
        for name, least in (("line_width", NARROWEST), ("max_lines", 1)):
            if not isinstance(value := getattr(self, name), int) or value < least:
                raise InputError(f"{name}: expected a whole number from {least} up, not {value!r}")

    @classmethod
    def asked(cls, line_width: int | None, max_lines: int | None) -> "Layout | None":
        given = {"line_width": line_width, "max_lines": max_lines}
        given = {name: value for name, value in given.items() if value is not None}
        return cls(**given) if given else None  # type: ignore[arg-type]


def subtitles(
    utterances: Sequence[Utterance], layout: Layout, duration: float | None = None
) -> list[Utterance]:
    """The text of each has its line breaks, and leaves room for "Name: " on the first line."""
    cues = []
    by_speaker = sorted(enumerate(utterances), key=lambda pair: pair[1].speaker)
    for speaker, own in groupby(by_speaker, lambda pair: pair[1].speaker):
        for run in _runs(list(own)):
            units = units_of(run)
            marks = 2 * any(is_right_to_left(said.text) for said in run)  # that set its direction
            setter = _Setter(units, width(speaker) + 2, layout.line_width - marks, layout.max_lines)
            cues += [
                Utterance(units[a].start, units[b - 1].end, speaker, [Word(setter.text(a, b))])
                for a, b in pairwise(setter.cue_edges())
            ]
    return _long_enough(sorted(cues, key=lambda cue: cue.start), duration or inf)


def _runs(own: Sequence[tuple[int, Utterance]]) -> Iterator[list[Utterance]]:
    """Of one speaker. A cue does not reach across another's answer, but may across their "mhm"."""
    run = [own[0][1]]
    for (last, before), (number, said) in pairwise(own):
        if number > last + 1 and said.start - before.end > _SHORTEST / 2:
            yield run
            run = []
        run.append(said)
    yield run


class _Setter:
    """For a run of one speaker's units. `label` is the width of "Name: "."""

    def __init__(self, units: Sequence[Unit], label: int, room: int, lines: int) -> None:
        self._units, self._label, self._room, self._lines = units, label, room, lines
        self._edges = [0, *accumulate(width(unit.text) for unit in units)]
        # A line loses the space before its first unit.
        self._starts = [self._edges[n] + unit.text.startswith(" ") for n, unit in enumerate(units)]
        self._prices = [unit.price for unit in units]

    def cue_edges(self) -> list[int]:
        return _cheapest_cut(0, len(self._units), self._cues_from)

    def text(self, first: int, last: int) -> str:
        """As few lines as can be, of like length."""
        room, label = self._room, self._label
        lead = "\n" if self._name_is_alone(first) else ""
        total = self._width(first, last) + label * (not lead)
        fair = total / -(-total // room)

        def lines_from(start: int) -> Iterator[tuple[int, float]]:
            for end in range(start + 1, last + 1):
                used = self._width(start, end) + label * (start == first and not lead)
                if used > room and end > start + 1:
                    return
                yield end, 1e3 + self._units[end - 1].price + abs(used - fair) / 12

        lines = pairwise(_cheapest_cut(first, last, lines_from))
        return lead + "\n".join("".join(u.text for u in self._units[a:b]).strip() for a, b in lines)

    def _cues_from(self, first: int) -> Iterator[tuple[int, float]]:
        """The ends that a cue may have, and the price of each."""
        units, room, inside = self._units, self._room, 0.0
        lines, line_start, label = 1, first, self._label
        if self._name_is_alone(first):
            lines, label = 2, 0
        for last in range(first + 1, len(units) + 1):
            if label + self._width(line_start, last) > room and last > first + 1:
                lines, line_start, label = lines + 1, last - 1, 0
            seconds = units[last - 1].end - units[first].start
            if last > first + 1 and (lines > self._lines or seconds > _LONGEST):
                return
            pause = max(units[last].start - units[last - 1].end, 0) if last < len(units) else inf
            hurry = max(0, 1 - (seconds + pause) / (1.5 * _SHORTEST))
            edge = units[last - 1].price * max(0.3, 1 - pause)
            wrap = self._last_wrap(first, line_start, last)
            yield last, 1 + 2 * edge + wrap + 12 * hurry + inside
            if pause > _LONGEST_PAUSE:
                return
            inside += pause + 0.7 * (units[last - 1].price == SENTENCE)

    def _last_wrap(self, first: int, latest: int, last: int) -> float:
        """The price of the best break before a cue's last line, which starts by `latest`."""
        earliest = max(bisect_left(self._starts, self._edges[last] - self._room), first + 1)
        return 0.5 + min(self._prices[earliest - 1 : latest]) if earliest <= latest else 0.0

    def _name_is_alone(self, first: int) -> bool:
        too_long = self._label + self._width(first, first + 1) > self._room
        return too_long and self._lines > 1

    def _width(self, first: int, last: int) -> int:
        return self._edges[last] - self._starts[first]


def _cheapest_cut(
    first: int, last: int, steps_from: Callable[[int], Iterator[tuple[int, float]]]
) -> list[int]:
    best = {first: (0.0, first)}
    for edge in range(first, last):
        for end, price in steps_from(edge):
            best[end] = min(best.get(end, (inf, edge)), (best[edge][0] + price, edge))
    edges = [last]
    while edges[-1] > first:
        edges.append(best[edges[-1]][1])
    return edges[::-1]


def _long_enough(cues: list[Utterance], duration: float) -> list[Utterance]:
    """A cue stays while it is read, if nobody speaks. The next waits a little for a short one.

    Cues meet only if they are two people's, who talk at once or nearly.
    """
    spoken = [*(cue.start for cue in cues), inf]
    own_next, latest = [len(cues)] * len(cues), dict[str, int]()
    for index, cue in enumerate(cues):
        if cue.speaker in latest:
            own_next[latest[cue.speaker]] = index
        latest[cue.speaker] = index
    for index, mine in enumerate(own_next):
        start, end, *_ = cue = cues[index]
        read = min(start + width(cue.text) / _READING_SPEED, spoken[index + 1])
        end = min(max(end, read, start + _SHORTEST), start + _LONGEST)
        if end > spoken[mine]:
            end = max(
                spoken[mine], min(start + _SHORTEST, spoken[mine] + _MOST_DELAY), start + 0.05
            )
        for later in {index + 1, mine} - {len(cues)}:
            if cues[later].start < end and (later == mine or end <= spoken[later] + _MOST_DELAY):
                cues[later] = cues[later]._replace(start=end)
        cues[index] = cue._replace(end=end if start >= duration else min(end, duration))
    return sorted(cues, key=lambda cue: cue.start)
