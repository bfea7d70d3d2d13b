"""Kaldi's `segments`: id, recording, start, end."""

import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pembtools.base.limits import MAX_SECONDS
from pembtools.formats.streams import Name, display_name, open_input
from pembtools.formats.text import parse_number, read_rows
from pembtools.timeline import TOUCHING, Region, Windows, merge_regions

log = logging.getLogger(__name__)

_PLAIN_LINES = re.compile(
    rb"(?:\w[!-~]{0,255}+ [!-~]{1,255}+(?: \d{1,6}+(?:\.\d{1,20}+)?+){2}\n)++"
)
_SOME_LINES = re.compile(rb"(?:.++\n){1,4096}+")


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
        if channel and not (channel[0].isdecimal() and len(channel[0]) < 10):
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
    return _plain_windows(name) or [as_windows(*own) for own in read_segments(name).items()]


def _plain_windows(name: Name) -> list[Windows]:
    """A file as programs write it, read all at once. Anything else is left to `read_segments`."""
    if name == "-" or not os.path.isfile(name):
        return []
    with open_input(name) as file:
        if not _PLAIN_LINES.fullmatch(content := file.read()):
            return []
    names: list[str] = []
    keys, times = [], []
    for part in _SOME_LINES.finditer(content):  # All words at once would take much memory.
        words = part[0].decode().split()
        keys += words[::4]
        names += map(sys.intern, words[1::4])
        times.append(np.array([list(map(float, words[column::4])) for column in (2, 3)]))
    start, end = np.hstack(times)
    if len(set(keys)) < len(keys) or (end <= start).any():
        return []
    rows: dict[str, list[int]] = {recording: [] for recording in sorted(set(names))}
    for row in np.lexsort([end, start]).tolist():
        rows[names[row]].append(row)
    found = [
        Windows(name, [keys[n] for n in own], start[own], end[own]) for name, own in rows.items()
    ]
    has_twins = any(((np.diff(own.start) == 0) & (np.diff(own.end) == 0)).any() for own in found)
    return [] if has_twins else found  # Their order is that of their keys.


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
