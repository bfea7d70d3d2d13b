"""Regions, turns and windows of one recording. Times are in seconds."""

from pembtools.timeline.regions import (
    TOUCHING,
    Region,
    covered_time,
    intersect,
    merge_regions,
    subtract,
    true_runs,
)
from pembtools.timeline.turns import (
    ANONYMOUS,
    Turn,
    as_id,
    as_name,
    overlaps_of,
    regions_alone,
    regions_by_speaker,
    speaker_name,
    talk_time,
    turns_from_labels,
    with_names,
)
from pembtools.timeline.windows import Windows

__all__ = [
    "ANONYMOUS",
    "TOUCHING",
    "Region",
    "Turn",
    "Windows",
    "as_id",
    "as_name",
    "covered_time",
    "intersect",
    "merge_regions",
    "overlaps_of",
    "regions_alone",
    "regions_by_speaker",
    "speaker_name",
    "subtract",
    "talk_time",
    "true_runs",
    "turns_from_labels",
    "with_names",
]
