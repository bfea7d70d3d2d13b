"""Stretches of time per recording, from UEM, `.lab`, RTTM or `segments` files."""

import re
import shutil
import tempfile
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from pembtools.errors import InputError
from pembtools.formats.streams import Name, display_name, open_input
from pembtools.formats.text import read_lines, read_rows
from pembtools.formats.times.rttm import read_rttm
from pembtools.formats.times.segments import read_segments
from pembtools.timeline import TOUCHING, Region, merge_regions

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
    path = Path(name)
    if path.is_dir() or path.suffix == ".lab":
        files = sorted(path.glob("*.lab")) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: the folder has no .lab files")
        regions = {recording_id(file): read_lab(file) for file in files}
    else:
        with _rereadable(name) as file:
            is_rttm = path.suffix == ".rttm" or any(
                len(line.text.split()) >= 9 for line in read_lines(file)
            )
            table = read_rttm(file) if is_rttm else read_segments(file, open_ended=True)
        regions = {key: [(row[0], row[1]) for row in rows] for key, rows in table.items()}
    return {recording: merge_regions(own, TOUCHING) for recording, own in regions.items()}


def read_regions_of(name: str, recordings: Collection[str]) -> dict[str, list[Region]]:
    """`read_regions`, where a file for other recordings is a mistake."""
    regions = read_regions(name)
    if name.endswith(".lab") and len(recordings) == len(regions) == 1:  # It names no recording.
        return dict(zip(recordings, regions.values(), strict=True))
    if regions and not any(recording in regions for recording in recordings):
        ours, theirs = (", ".join(islice(names, 3)) for names in (recordings, regions))
        raise InputError(f"{name}: has regions for {theirs}, but none for {ours}")
    return regions


def recording_id(path: Path) -> str:
    """The file name without its extension, made safe for RTTM and Kaldi's tables."""
    stem = unicodedata.normalize("NFC", path.stem)
    return re.sub(r"^[#;]|[\s\0-\x1f\ud800-\udfff'\"`$|]", "_", stem)


@contextmanager
def _rereadable(name: str) -> Iterator[Path]:
    """The format shows only in the content, and a pipe can be read only once."""
    if Path(name).is_file():
        yield Path(name)
        return
    with open_input(name) as stream, tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.flush()
        try:
            yield Path(copy.name)
        except InputError as error:
            raise InputError(str(error).replace(copy.name, display_name(name))) from error
