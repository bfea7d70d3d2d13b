"""Kaldi's `segments`: id, recording, start, end."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pembtools.formats.streams import Name, display_name
from pembtools.formats.text import parse_number, read_rows
from pembtools.limits import MAX_SECONDS
from pembtools.timeline import TOUCHING, Region, Windows, merge_regions

log = logging.getLogger(__name__)


class Segment(NamedTuple):
    start: float
    end: float
    key: str
    channel: int | None = None  # of the audio, counted from 0


def read_segments(name: Name, open_ended: bool = False) -> dict[str, list[Segment]]:
    """The segments of each recording, both sorted, so that the order of the lines cannot matter.

    With `open_ended`, an end of -1 means the end of the audio, as in Kaldi.
    """
    recordings: dict[str, list[Segment]] = {}
    seen: dict[str, int] = {}
    for line in read_rows(name, numeric_column=2):
        key, recording, start, end, *channel = line.fields("id recording start end", 4, 5)
        if channel and not channel[0].isdecimal():
            raise line.error(
                "expected the fields <id recording start end> but found 5, "
                "and the fifth is no channel number"
            )
        if seen.setdefault(key, line.number) != line.number:
            raise line.error(f"the key {key} was already on line {seen[key]}")
        if open_ended and parse_number(end) == -1:
            end = str(MAX_SECONDS)
        segment = Segment(*line.region(start, end), key, int(channel[0]) if channel else None)
        if segment.end == segment.start:
            raise line.error("the segment has no length")
        recordings.setdefault(recording, []).append(segment)
    if not recordings:
        log.warning("%s lists no segments", display_name(name))
    return {recording: sorted(recordings[recording]) for recording in sorted(recordings)}


def read_windows(name: Name) -> list[Windows]:
    return [as_windows(recording, own) for recording, own in read_segments(name).items()]


def as_windows(recording: str, segments: list[Segment]) -> Windows:
    start, end, keys, _ = zip(*segments, strict=True)
    return Windows(recording, keys, np.array(start), np.array(end))


def name_regions(name: str, regions: Iterable[Region], channel: int | None = None) -> list[Segment]:
    return [
        Segment(start, end, f"{name}-{round(100 * start):08d}-{round(100 * end):08d}", channel)
        for start, end in regions
    ]


def regions_of(segments: Iterable[Segment]) -> list[Region]:
    return merge_regions((segment[:2] for segment in segments), TOUCHING)


def on_channel(segments: Sequence[Segment], given: int | None) -> Sequence[Segment]:
    """A channel that the user gives wins over those that the segments name."""
    return segments if given is None else [own._replace(channel=None) for own in segments]


def by_channel(segments: Iterable[Segment]) -> dict[int | None, list[Segment]]:
    groups: dict[int | None, list[Segment]] = {}
    for segment in segments:
        groups.setdefault(segment.channel, []).append(segment)
    return groups


def format_segments(recording: str, segments: list[Segment]) -> Iterator[str]:
    for start, end, key, _ in segments:
        yield f"{key} {recording} {start:.3f} {end:.3f}\n"
