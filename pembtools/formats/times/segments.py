"""Kaldi's `segments`: id, recording, start, end."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pembtools.formats.streams import Name
from pembtools.formats.text import parse_number, read_rows
from pembtools.frontend.windows import window_key
from pembtools.limits import MAX_SECONDS
from pembtools.timeline import Region, Windows


class Segment(NamedTuple):
    start: float
    end: float
    key: str


def read_segments(name: Name, open_ended: bool = False) -> dict[str, list[Segment]]:
    """The segments of each recording, both sorted, so that the order of the lines cannot matter.

    With `open_ended`, an end of -1 means the end of the audio, as in Kaldi.
    """
    recordings: dict[str, list[Segment]] = {}
    seen: dict[str, int] = {}
    for line in read_rows(name, numeric_column=2):
        key, recording, start, end, *channel = line.fields("id recording start end", 4, 5)
        if channel and not channel[0].isdecimal():
            raise line.error("expected the fields <id recording start end> but found 5")
        if channel and int(channel[0]):
            raise line.error("a channel per segment is not supported; use --channel or wav.scp")
        if seen.setdefault(key, line.number) != line.number:
            raise line.error(f"the key {key} was already on line {seen[key]}")
        if open_ended and parse_number(end) == -1:
            end = str(MAX_SECONDS)
        segment = Segment(*line.region(start, end), key)
        if segment.end == segment.start:
            raise line.error("the segment has no length")
        recordings.setdefault(recording, []).append(segment)
    return {recording: sorted(recordings[recording]) for recording in sorted(recordings)}


def read_windows(name: Name) -> list[Windows]:
    return [as_windows(recording, own) for recording, own in read_segments(name).items()]


def as_windows(recording: str, segments: list[Segment]) -> Windows:
    start, end, keys = zip(*segments, strict=True)
    return Windows(recording, keys, np.array(start), np.array(end))


def name_regions(recording: str, regions: Iterable[Region]) -> list[Segment]:
    return [Segment(start, end, window_key(recording, start, end)) for start, end in regions]


def format_segments(recording: str, segments: list[Segment]) -> Iterator[str]:
    for start, end, key in segments:
        yield f"{key} {recording} {start:.3f} {end:.3f}\n"
