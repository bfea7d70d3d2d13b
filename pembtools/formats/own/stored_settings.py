"""A model's settings, from the JSON of any format version."""

from dataclasses import replace
from typing import Any

from pembtools.backend.settings import (
    CONFIDENCE,
    IMPORTED,
    SPHERICAL,
    AhcSettings,
    BaselineSettings,
    HmmSettings,
    Settings,
    SpeakerSettings,
    VoiceSettings,
)

_UNTUNED_COSINE, _COSINE_PER_NAT = 0.7, 0.05  # Version 2 tuned a cosine in place of the offset.
_BUILTIN_DIMENSIONS = 14.0  # mark the built-in model of version 3
_UNTUNED_PIECES = {"offset": 0.0, "shared": 0.15}


def read_settings(stored: dict[str, Any], version: int, spherical: bool) -> Settings:
    if version < 4:
        stored = stored | _migrated(stored, version, spherical)
    return Settings(
        AhcSettings(**stored["ahc"]),
        BaselineSettings(**stored["baseline"]),
        HmmSettings(**stored["hmm"]),
        tuple(stored["confidence"]),
        VoiceSettings(**stored.get("voices", {})),
        SpeakerSettings(**stored["speakers"]),
    )


def _migrated(stored: dict[str, Any], version: int, spherical: bool) -> dict[str, Any]:
    """What was a default becomes today's default, and what tuning had moved stays moved."""
    ahc = {name: stored["ahc"][name] for name in ("threshold", "scale", "first_weight")}
    if stored["ahc"].get("speakers"):  # Then only a user can have set it.
        ahc["merge_cosine"] = stored["ahc"]["merge_cosine"]
    missing = len(CONFIDENCE) - len(stored["confidence"]) if version == 1 else 0
    return {
        "ahc": ahc,
        "confidence": [*stored["confidence"], *[0.0] * missing],
        "speakers": vars(_speakers(stored, spherical)),
    }


def _speakers(stored: dict[str, Any], spherical: bool) -> SpeakerSettings:
    """Version 3 had numbers for pieces and others for windows, and tuning moved one of the sets."""
    usual, untuned = (SPHERICAL.speakers, -1.3) if spherical else (IMPORTED.speakers, -1.1)
    windows, pieces = stored["ahc"].get("speakers"), _UNTUNED_PIECES | stored.get("pieces", {})
    if windows and windows["dimensions"] == _BUILTIN_DIMENSIONS:
        usual, untuned = SpeakerSettings(), -2.2
    cosine = stored["ahc"].get("merge_cosine") or _UNTUNED_COSINE
    shift = windows["offset"] - untuned if windows else (_UNTUNED_COSINE - cosine) / _COSINE_PER_NAT
    if shift:  # If both were tuned, half of each set would suit neither.
        return replace(usual, offset=round(usual.offset + shift, 4))
    own = (1 - pieces["shared"]) / (1 - _UNTUNED_PIECES["shared"]) * (1 - usual.shared)
    offset = usual.offset + pieces["offset"]
    return replace(usual, shared=round(max(1 - own, 0.01), 4), offset=round(offset, 4))
