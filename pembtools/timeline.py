"""Turns, windows and regions of one recording. Times are in seconds."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from pembtools.arrays import Array, Labels, Matrix, Vector, median
from pembtools.fingerprint import fingerprint

Region: TypeAlias = tuple[float, float]

# Times are written with three decimals, so a smaller gap is rounding and no pause.
TOUCHING = 5e-4

ANONYMOUS = re.compile(r"spk[1-9]\d*")  # our labels, which hold within one recording only


class Turn(NamedTuple):
    """A stretch of one speaker, with the probability that the speaker is right, if known."""

    start: float
    end: float
    speaker: str
    confidence: float | None = None


@dataclass(frozen=True)
class Windows:
    """The windows of one recording, sorted by start and then by end."""

    recording: str
    keys: Sequence[str]
    start: Vector
    end: Vector

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def duration(self) -> Vector:
        return self.end - self.start

    @property
    def mark(self) -> int:
        """Tells recordings apart, also where corpora reuse ids, and gives neither away."""
        return int(fingerprint(self.recording, len(self), float(self.end[-1]))[:15], 16)

    @property
    def are_disjoint(self) -> bool:
        return bool((self.start[1:] > self.end[:-1] - TOUCHING).all())

    def follows_pause(self) -> Array:
        """Whether silence, or nothing, precedes each window: (N,)."""
        return self._layout[0]

    def starts_turn(self, labels: Labels) -> Array:
        """Whether a pause or another speaker precedes each window: (N,)."""
        return self.follows_pause() | (np.diff(labels, prepend=-1) != 0)

    def spans(self) -> tuple[Vector, Vector]:
        """The time that each window stands for. Overlapping neighbours are cut at the midpoint."""
        return self._layout[1:]

    @cached_property
    def _layout(self) -> tuple[Array, Vector, Vector]:
        """Every stage asks for it, which adds up over many short recordings."""
        start, end = self.start.astype(float), np.maximum.accumulate(self.end, dtype=float)
        follows_pause = np.ones(len(self), bool)
        follows_pause[1:] = start[1:] > end[:-1] + TOUCHING
        cuts = np.maximum.accumulate((start[1:] + np.minimum(end[:-1], self.end[1:])) / 2)
        joined = ~follows_pause[1:]
        start[1:][joined] = end[:-1][joined] = cuts[joined]
        for array in (follows_pause, start, end):
            array.flags.writeable = False
        return follows_pause, start, end

    def neighbours(self) -> tuple[Array, Array]:
        """Pairs of nearly whole windows, of which the second is the next to share no speech."""
        whole = np.append(self.duration > 0.6 * self.duration.max(), False)
        following = np.searchsorted(self.start, self.end - TOUCHING)
        first = np.flatnonzero(whole[:-1] & whole[following])
        return first, following[first]

    def period(self) -> float:
        """The time that a typical window stands for."""
        start, end = self.spans()
        return median((end - start)[end > start])

    def overlap_factor(self) -> float:
        """How many windows cover a moment of speech, on average."""
        start, end = self.spans()
        return max(1.0, float(self.duration.sum() / (end - start).sum()))


def merge_regions(regions: Iterable[Region], gap: float = 0.0) -> list[Region]:
    """Sort regions and join those that overlap or lie at most `gap` apart."""
    merged: list[Region] = []
    for start, end in sorted(regions):
        if merged and start <= merged[-1][1] + gap:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        elif end > start:
            merged.append((start, end))
    return merged


def true_runs(mask: Array) -> Array:
    """The [first, last) of each stretch that is true: (T,) -> (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def intersect(regions: Iterable[Region], others: Sequence[Region]) -> list[Region]:
    """The parts of regions that lie inside sorted, disjoint others."""
    parts = []
    for start, end in regions:
        first = bisect_right(others, start, key=lambda other: other[1])
        last = bisect_left(others, end, key=lambda other: other[0])
        parts += [(max(start, other[0]), min(end, other[1])) for other in others[first:last]]
    return parts


def regions_by_speaker(turns: Iterable[Turn], gap: float = 0.0) -> dict[str, list[Region]]:
    """When each speaker talks, with a speaker's own overlaps merged."""
    regions: dict[str, list[Region]] = {}
    for turn in turns:
        regions.setdefault(turn.speaker, []).append((turn.start, turn.end))
    return {speaker: merge_regions(own, gap) for speaker, own in regions.items()}


def overlaps_of(turns: Iterable[Turn]) -> list[Region]:
    """Where two speakers or more talk."""
    both, reach = [], 0.0
    for start, end in sorted(chain(*regions_by_speaker(turns).values())):
        both.append((start, min(end, reach)))
        reach = max(reach, end)
    return merge_regions(region for region in both if region[1] - region[0] > TOUCHING)


def regions_alone(turns: Sequence[Turn], shortest: float) -> dict[str, list[Region]]:
    """Where each speaker talks and nobody else does."""
    edges = [0.0, *chain(*overlaps_of(turns)), np.inf]
    no_overlap = list(zip(edges[::2], edges[1::2], strict=True))
    return {
        speaker: [part for part in intersect(own, no_overlap) if part[1] - part[0] >= shortest]
        for speaker, own in regions_by_speaker(turns).items()
    }


def covered_time(regions: Sequence[Region], start: Vector, end: Vector) -> Vector:
    """Seconds of each span [start, end] that sorted, disjoint regions cover."""
    if not regions:
        return np.zeros(len(start))
    edges = np.ravel(regions)
    elapsed = np.cumsum(np.diff(edges, prepend=edges[0]) * (np.arange(len(edges)) % 2))
    return np.interp(end, edges, elapsed) - np.interp(start, edges, elapsed)


def talk_time(turns: Iterable[Turn], start: Vector, end: Vector) -> tuple[list[str], Matrix]:
    """The speakers, and the seconds that each talks in each span: (K,), (N, K)."""
    regions = regions_by_speaker(turns)
    seconds = [covered_time(own, start, end) for own in regions.values()]
    return list(regions), np.reshape(seconds, (len(regions), len(start))).T


def speaker_name(label: int) -> str:
    return f"spk{label + 1}"


def turns_from_labels(
    windows: Windows,
    labels: Labels,
    confidence: Vector | None = None,
    names: Sequence[str] | None = None,
) -> list[Turn]:
    """Join touching windows of one speaker into turns, and keep the pauses."""
    start, end = windows.spans()
    first = np.flatnonzero(windows.starts_turn(labels)).tolist()
    turns = []
    for a, b in pairwise([*first, len(windows)]):
        if end[b - 1] - start[a] < TOUCHING:
            continue
        sureness = None
        if confidence is not None:
            sureness = float(np.average(confidence[a:b], weights=end[a:b] - start[a:b]))
        name = speaker_name(labels[a]) if names is None else names[labels[a]]
        turns.append(Turn(float(start[a]), float(end[b - 1]), name, sureness))
    return turns
