"""Who talks when, and the labels that speakers get."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from pembtools.base.arrays import Labels, Matrix, Vector
from pembtools.timeline.regions import TOUCHING, Region, covered_time, merge_regions, subtract
from pembtools.timeline.windows import Windows

ANONYMOUS = re.compile(r"spk[1-9]\d*")  # our labels, which hold within one recording only
_NAME_PART = re.compile(r"\D+|[1-9]\d?")


class Turn(NamedTuple):
    """A stretch of one speaker, with the probability that the speaker is right, if known."""

    start: float
    end: float
    speaker: str
    confidence: float | None = None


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
    overlaps = overlaps_of(turns)
    return {
        speaker: [part for part in subtract(own, overlaps) if part[1] - part[0] >= shortest]
        for speaker, own in regions_by_speaker(turns).items()
    }


def talk_time(turns: Iterable[Turn], start: Vector, end: Vector) -> tuple[list[str], Matrix]:
    """The speakers, and the seconds that each talks in each span: (K,), (N, K)."""
    regions = regions_by_speaker(turns)
    seconds = [covered_time(own, start, end) for own in regions.values()]
    return list(regions), np.reshape(seconds, (len(regions), len(start))).T


def speaker_name(label: int) -> str:
    return f"spk{label + 1}"


def as_id(speaker: str) -> str:
    """A name as a field of RTTM and the like, which cannot hold a space."""
    return "_".join(str(speaker).split())


def as_name(label: str) -> str:
    """The reverse, for what looks like a name: Ann_Lee, but not SPEAKER_00, spk_1 or Talk_03."""
    first, *rest = words = label.split("_")
    is_capitalised = not (first[:1].islower() or (first.isupper() and len(first.strip(".")) > 1))
    is_plain = all(_NAME_PART.fullmatch(word) for word in words) and not first.isdecimal()
    return " ".join(words) if rest and is_capitalised and is_plain else label


def with_names(turns: Iterable[Turn]) -> list[Turn]:
    return [turn._replace(speaker=as_name(turn.speaker)) for turn in turns]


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
