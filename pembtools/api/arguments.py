"""Checking what a program passes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import IO, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pembtools.base.arrays import Array
from pembtools.clustering.merge_tree import ANY_COUNT, SpeakerCount
from pembtools.errors import InputError
from pembtools.formats.kaldi.data_dir import name_recordings
from pembtools.formats.own.voices_file import tidy_name
from pembtools.formats.times.segments import name_regions
from pembtools.frontend.audio.sound import Audio
from pembtools.pipeline.diarizer import Request
from pembtools.timeline import TOUCHING, Turn, merge_regions
from pembtools.turns.known import Known
from pembtools.turns.tidying import TurnRules

FilePath: TypeAlias = str | os.PathLike[str]
Sound: TypeAlias = FilePath | bytes | IO[bytes] | ArrayLike | Audio  # The last is for our commands.


def as_request(asked: SimpleNamespace) -> Request:
    """From the arguments of `Pipeline.diarize`."""
    if asked.channels not in ("mix", "speakers"):
        raise InputError(f"channels: expected 'mix' or 'speakers', not {asked.channels!r}")
    if (per_channel := asked.channels == "speakers") and asked.channel is not None:
        raise InputError("channel does not go with channels='speakers'")
    if asked.cancel is not None and not hasattr(asked.cancel, "is_set"):
        raise InputError(f"cancel: expected an event, such as threading's, not {asked.cancel!r}")
    count = SpeakerCount.of(asked.num_speakers, asked.min_speakers, asked.max_speakers)
    known, tracks, speech = as_known(asked.known), list(as_tracks(asked.audio)), None
    if tracks and (known or per_channel or count != ANY_COUNT):
        raise InputError("audio: each track is one speaker, so give no count, known or channels")
    if asked.speech is not None:
        regions = merge_regions(as_times(asked.speech, "speech").tolist(), TOUCHING)
        speech = name_regions("speech", regions)
    rules = TurnRules(asked.exclusive, asked.min_pause, asked.min_turn)
    return Request(count, known, speech, rules, asked.wpe, per_channel, tracks)


def as_tracks(audio: object) -> dict[str, Sound]:
    """Empty unless the audio is a dict."""
    if not isinstance(audio, Mapping):
        return {}
    tracks = {tidy_name(str(name)): sound for name, sound in audio.items()}
    if not 0 < len(tracks) == len(audio):
        raise InputError(
            "audio: a dict of tracks needs a name of its own for each, and one or more"
        )
    return tracks


def as_recordings(recordings: Iterable[FilePath] | Mapping[str, Sound]) -> Mapping[str, Sound]:
    if isinstance(recordings, str | os.PathLike):
        raise InputError("recordings: expected several, as a list or a dict")
    if isinstance(recordings, Mapping):
        return recordings
    paths = list(recordings)
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("recordings: samples and open files need ids, so give a dict")
    return name_recordings([os.fspath(path) for path in paths])


def as_turns(turns: Iterable[Turn], name: str = "turns") -> list[Turn]:
    """Plain tuples will do."""
    if isinstance(turns, Mapping | str | os.PathLike):
        raise InputError(
            f'{name}: expected those of one recording, such as read_rttm(file)["talk"]'
        )
    given = [_as_turn(turn, f"{name}: row {row}") for row, turn in enumerate(turns)]
    as_times([turn[:2] for turn in given], name)
    return given


def _as_turn(fields: Turn, place: str) -> Turn:
    try:
        start, end, speaker, confidence = Turn(*fields)
        return Turn(float(start), float(end), str(speaker), confidence)
    except (TypeError, ValueError) as error:
        raise InputError(f"{place} is not (start, end, speaker): {fields!r}") from error


def as_known(turns: Iterable[Turn] | None) -> Known:
    given = [] if turns is None else as_turns(turns, "known")
    for row, turn in enumerate(given):
        if not turn.speaker.strip():
            raise InputError(f"known: row {row} has no name")
        given[row] = turn._replace(speaker=" ".join(turn.speaker.split()))
    return Known(sorted(given, key=lambda turn: turn[:3]))


def as_times(pairs: Array | Sequence[tuple[float, float]], name: str) -> Array:
    times = np.asarray(pairs, np.float64) if len(pairs) else np.zeros((0, 2))
    if times.ndim != 2 or times.shape[1] != 2:
        raise InputError(f"{name}: expected (start, end) pairs, not the shape {times.shape}")
    valid = (times[:, 0] >= 0) & (times[:, 0] < times[:, 1]) & np.isfinite(times[:, 1])
    if not valid.all():
        raise InputError(f"{name}: row {valid.argmin()} is not 0 <= start < end")
    return times


def as_rows(values: Array, order: Array, name: str) -> Array:
    rows = np.asarray(values, np.float32)
    if rows.ndim != 2 or len(rows) != len(order):
        raise InputError(f"{name}: expected {len(order)} rows, not the shape {rows.shape}")
    if not np.isfinite(rows).all():
        raise InputError(
            f"{name}: row {np.isfinite(rows).all(axis=1).argmin()} holds NaN or infinity"
        )
    return rows[order]
