"""Stretches of time per recording, from UEM, `.lab`, RTTM or `segments` files."""

import logging
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from pembtools.errors import InputError
from pembtools.formats.pairing import paired_with
from pembtools.formats.spellings import note_spellings
from pembtools.formats.streams import Name, display_name, open_input
from pembtools.formats.text import read_lines, read_rows
from pembtools.formats.times.rttm import read_rttm
from pembtools.formats.times.segments import (
    Segment,
    by_channel,
    name_regions,
    read_segments,
    regions_of,
)
from pembtools.timeline import Region, merge_regions

log = logging.getLogger(__name__)

_NOT_SPEECH = {"nonspeech", "non-speech", "non_speech", "sil", "silence"}


def read_uem(name: Name) -> dict[str, list[Region]]:
    """The regions to score in each recording."""
    regions: dict[str, list[Region]] = {}
    for line in read_rows(name, numeric_column=2):
        recording, _, start, end = line.fields("recording channel start end", 4)
        regions.setdefault(recording, []).append(line.region(start, end))
    return {recording: merge_regions(own) for recording, own in regions.items()}


def read_lab(path: Path) -> list[Region]:
    regions = []
    for line in read_rows(path, numeric_column=0):
        start, end, *label = line.fields("start end [label]", 2, 3)
        if not (label and label[0].lower() in _NOT_SPEECH):
            regions.append(line.region(start, end))
    return regions


def read_regions(name: str) -> dict[str, list[Region]]:
    """Merged regions from an RTTM, a `segments` file, a `.lab` file or a folder of `.lab` files."""
    return {recording: regions_of(own) for recording, own in _read_stretches(name).items()}


def read_regions_of(name: str, recordings: Collection[str]) -> dict[str, list[Region]]:
    return {key: regions_of(own) for key, own in read_speech_of(name, recordings).items()}


def read_speech_of(name: str, recordings: Collection[str]) -> dict[str, list[Segment]]:
    """The same regions, merged within each channel. A file for other recordings is a mistake."""
    found = _read_stretches(name)
    if name.endswith(".lab"):  # It names no recording.
        found = paired_with(recordings, found)
    if found and not any(recording in found for recording in recordings):
        ours, theirs = (", ".join(islice(names, 3)) for names in (recordings, found))
        raise InputError(f"{name}: has regions for {theirs}, but none for {ours}")
    speech: dict[str, list[Segment]] = {recording: [] for recording in found}
    for recording, stretches in found.items():
        for channel, own in (channels := by_channel(stretches)).items():
            prefix = f"{recording}-{channel}" if len(channels) > 1 else recording
            speech[recording] += name_regions(prefix, regions_of(own), channel)
    return speech


def _read_stretches(name: str) -> dict[str, list[Segment]]:
    path = Path(name)
    if path.is_dir() or path.suffix == ".lab":
        files = sorted(path.glob("*.lab")) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: the folder has no .lab files")
        return {recording_id(file): name_regions("", read_lab(file)) for file in files}
    with _rereadable(name) as file:
        widths = {len(line.text.split()) for line in read_lines(file)}
        if not widths:
            log.warning("%s is empty, so it marks no regions", display_name(name))
            return {}
        if path.suffix != ".rttm" and max(widths) < 9:
            return read_segments(file, open_ended=True)
        return {key: name_regions("", (t[:2] for t in own)) for key, own in read_rttm(file).items()}


def recording_id(path: Path) -> str:
    """The file name without its extension, made safe for RTTM and Kaldi's tables."""
    stem = unicodedata.normalize("NFC", path.stem)
    note_spellings(stem, f"the id of {path}")
    return re.sub(r"^[#;]|[\s\0-\x1f\ud800-\udfff'\"`$|]", "_", stem)


@contextmanager
def _rereadable(name: str) -> Iterator[Path]:
    """The format shows only in the content, and a pipe can be read only once."""
    if Path(name).is_file():
        yield Path(name)
        return
    with tempfile.TemporaryDirectory(prefix="pemb-") as folder:
        with open_input(name) as stream, open(copy := Path(folder, "regions"), "wb") as file:
            shutil.copyfileobj(stream, file)
        try:
            yield copy
        except InputError as error:
            raise InputError(str(error).replace(str(copy), display_name(name))) from error
