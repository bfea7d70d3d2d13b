"""Checking what a program passes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from pembtools.base.arrays import Array
from pembtools.errors import InputError
from pembtools.timeline import Turn
from pembtools.turns.known import Known

FilePath: TypeAlias = str | os.PathLike[str]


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
