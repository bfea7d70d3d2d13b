"""Likelihood scales for one recording, from weights that hold for any window period."""

import numpy as np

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
