"""Likelihood scales for one recording, from weights that hold for all."""

import numpy as np

from pembtools.timeline import Windows

_TYPICAL_SECONDS = 360.0
_LENGTH_EXPONENT = 0.3


def window_scale(weight: float, windows: Windows) -> float:
    """Counts each second once, however many windows cover it."""
    return weight / windows.overlap_factor()


def speaker_scale(weight: float, windows: Windows) -> float:
    """For deciding who exists. The longer people talk, the more their own variety shows."""
    start, end = windows.spans()
    shortness = (_TYPICAL_SECONDS / (end - start).sum()) ** _LENGTH_EXPONENT
    return window_scale(weight, windows) * float(np.clip(shortness, 0.7, 2.0))
