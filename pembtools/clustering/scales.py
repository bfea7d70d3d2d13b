"""Likelihood scales for one recording, from weights that hold for any window period."""

from collections.abc import Sequence

import numpy as np

from pembtools.backend.settings import AhcSettings
from pembtools.timeline import Windows

_TYPICAL_SECONDS = 360.0
_LENGTH_EXPONENT = 0.3


def overlap_scale(weight: float, windows: Windows) -> float:
    """Counts each moment once, however many windows cover it."""
    return weight / windows.overlap_factor()


def period_scale(weight: float, windows: Windows) -> float:
    """Counts each window for the seconds that it adds."""
    return weight * windows.period()


def speaker_scale(weight: float, windows: Windows) -> float:
    """For deciding who exists. The longer people talk, the more their own variety shows."""
    start, end = windows.spans()
    shortness = (_TYPICAL_SECONDS / (end - start).sum()) ** _LENGTH_EXPONENT
    return period_scale(weight, windows) * float(np.clip(shortness, 0.7, 2.0))


def describe_scales(recordings: Sequence[Windows], ahc: AhcSettings) -> str:
    """Those of AHC, for the log."""

    def spread(values: list[float]) -> str:
        return " to ".join(dict.fromkeys(f"{value:.2g}" for value in (min(values), max(values))))

    if ahc.scale is not None or not recordings:
        return f"scale {ahc.scale or 1:g}, threshold {ahc.threshold:g}"
    overlap = spread([windows.overlap_factor() for windows in recordings])
    scale = spread([overlap_scale(ahc.first_weight, windows) for windows in recordings])
    return f"windows cover the speech {overlap} times: scale {scale}, threshold {ahc.threshold:g}"
