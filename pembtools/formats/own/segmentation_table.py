"""Local speakers on disk: a Kaldi table of chunks, or any diarizer's RTTM.

A key is RECORDING-START-END, in centiseconds. The rows of its matrix divide that span evenly.
"""

import logging
import re
import tempfile
import weakref
from collections.abc import Collection, Iterable
from itertools import islice

import numpy as np

from pembtools.base.arrays import Array
from pembtools.base.limits import MAX_SEGMENTED_SECONDS
from pembtools.errors import InputError
from pembtools.formats.kaldi.table_reader import read_matrices
from pembtools.formats.kaldi.table_writer import Write
from pembtools.formats.times.rttm import read_rttm
from pembtools.frontend.segmentation.local_speakers import FRAME_RATE, Chunk, Segmentation
from pembtools.runtime.atomic import naming_failed_write
from pembtools.timeline import Turn, Windows

log = logging.getLogger(__name__)

_KEY = re.compile(r"(.+)-(\d{1,9})-(\d{1,9})")
_SPECIFIER = re.compile(r"(\w+,)*(ark|scp)(,\w+)*:")
_MAX_CHUNK_FRAMES = 600 * FRAME_RATE
_MAX_LOCAL_SPEAKERS = 32
_TOO_LONG = f"longer than the limit of {MAX_SEGMENTED_SECONDS} seconds"
_OVERSHOOT = 1.0  # seconds by which windows may outlast the table


def write_chunks(write: Write, recording: str, chunks: Iterable[Chunk]) -> None:
    for chunk in chunks:
        write([f"{recording}-{chunk.first:08d}-{chunk.frames.stop:08d}"], [chunk.activity])


class Segmentations:
    """One pass checks a table and copies it to a scratch file, so its order does not matter."""

    def __init__(self, name: str, recordings: Collection[str] | None = None) -> None:
        """A table must hold all `recordings`. An RTTM cannot show one without speech."""
        self._name = name
        self._turns: dict[str, list[Turn]] = {}
        self._places: dict[str, list[tuple[int, int, int, int]]] = {}
        if is_table := bool(_SPECIFIER.match(name)) or name.endswith((".ark", ".scp")):
            self._copy(name)
        else:
            self._turns = read_rttm(name)
        for recording, turns in self._turns.items():
            if max(turn.end for turn in turns) > MAX_SEGMENTED_SECONDS:
                raise InputError(f"{name}: {recording}: {_TOO_LONG}")
        known = set(self.recordings)
        missing = [key for key in recordings or () if key not in known]
        if missing and (is_table or len(missing) == len(recordings or ())):
            theirs = ", ".join(islice(self.recordings, 3)) or "nothing"
            raise InputError(f"{name}: has no segmentation of {missing[0]}; it is of {theirs}")

    @property
    def recordings(self) -> list[str]:
        return sorted([*self._places, *self._turns])

    def of(self, recording: str) -> Segmentation | None:
        if recording in self._turns:
            return Segmentation.from_turns(self._turns[recording])
        if recording not in self._places:
            return None
        # Mapped, since forked workers would share the file's position.
        chunks, stored = [], np.memmap(self._file, np.uint8, "r")
        for first, offset, frames, speakers in sorted(self._places[recording]):
            levels = np.array(stored[offset : offset + frames * speakers])
            chunks.append(Chunk(first, levels.reshape(frames, speakers)))
        return Segmentation(chunks)

    def or_nobody(self, recording: str) -> Segmentation:
        return self.of(recording) or Segmentation.from_turns([])

    def for_windows(self, windows: Windows) -> Segmentation | None:
        name, found, end = windows.recording, self.of(windows.recording), windows.end.max()
        if found is None:
            log.warning(
                "%s has no turns for %s, which gets one speaker at a time", self._name, name
            )
        elif name in self._places and end > found.length / FRAME_RATE + _OVERSHOOT:
            raise InputError(
                f"{self._name}: {name} ends at {found.length / FRAME_RATE} s, but its windows go "
                f"on to {end} s; is the table cut off, or of other audio?"
            )
        return found

    def _copy(self, rspec: str) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        with naming_failed_write(tempfile.gettempdir()):
            for key, matrix in read_matrices(rspec):
                try:
                    recording, (first, levels) = _as_chunk(key, matrix)
                except ValueError as error:
                    raise InputError(f"{rspec}: key {key}: {error}") from error
                place = first, self._file.tell(), len(levels), levels.shape[1]
                self._places.setdefault(recording, []).append(place)
                self._file.write(levels.tobytes())
            self._file.flush()


def _as_chunk(key: str, matrix: Array) -> tuple[str, Chunk]:
    if matrix.ndim != 2 or not len(matrix) or matrix.shape[1] > _MAX_LOCAL_SPEAKERS:
        raise ValueError(
            f"the shape {matrix.shape} is not frames x local speakers; pemb-segment writes those"
        )
    match = _KEY.fullmatch(key)
    if not match or not 0 < (frames := int(match[3]) - int(match[2])) <= _MAX_CHUNK_FRAMES:
        raise ValueError("not RECORDING-START-END, in centiseconds and at most 10 minutes apart")
    if int(match[3]) > MAX_SEGMENTED_SECONDS * FRAME_RATE:
        raise ValueError(_TOO_LONG)
    if not ((matrix > -0.01) & (matrix < 1.01)).all():  # Kaldi's compression is not exact.
        raise ValueError("holds a value that is no probability")
    rows = ((np.arange(frames) + 0.5) * len(matrix) / frames).astype(int)
    return match[1], Chunk.of(int(match[2]), matrix[rows].clip(0, 1))
