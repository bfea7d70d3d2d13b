"""The changes to the settings that tuning tries."""

from collections.abc import Callable
from dataclasses import replace
from math import log
from typing import Any, NamedTuple

from pembtools.backend.settings import Settings


class Move(NamedTuple):
    apply: Callable[[Settings, float], Settings]
    factors: tuple[float, ...] = 1.5, 1 / 1.5


def _scaling(*names: str) -> Callable[[Settings, float], Settings]:
    """Multiplies some settings, named as stage.field, by one factor."""

    def apply(settings: Settings, factor: float) -> Settings:
        for stage, field in (name.split(".") for name in names):
            part: Any = getattr(settings, stage)
            moved = float(f"{factor * getattr(part, field):.4g}")  # A step back is then the same.
            settings = replace(settings, **{stage: replace(part, **{field: moved})})
        return settings

    return apply


def _joining_less(settings: Settings, factor: float) -> Settings:
    return replace(settings, ahc=settings.ahc.joining_less(2 * log(factor)))


def _joining_fewer_pieces(settings: Settings, factor: float) -> Settings:
    return replace(settings, pieces=settings.pieces.less_by(4 * log(factor)))


def _sharing_more(settings: Settings, factor: float) -> Settings:
    shared = min(max(round(1 - (1 - settings.pieces.shared) / factor, 3), 0), 0.99)
    return replace(settings, pieces=replace(settings.pieces, shared=shared))


# A setting that is far off gives the same errors as its neighbours, so the first moves also leap.
FOR_PIECES = Move(_sharing_more, (1.5, 1 / 1.5, 4)), Move(_joining_fewer_pieces)
FOR_WINDOWS = (
    Move(_scaling("ahc.second_weight", "hmm.speaker_weight"), (1.5, 1 / 1.5, 4, 1 / 4)),
    Move(_joining_less),
    Move(_scaling("ahc.first_weight"), (2,)),  # It is slow, and later steps mend too high a one.
    Move(_scaling("ahc.second_weight")),
    Move(_scaling("hmm.speaker_weight")),
    Move(_scaling("hmm.acoustic_weight")),
)
