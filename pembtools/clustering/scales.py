"""Likelihood scales for one recording, from weights that hold for any window period."""

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.plda.spherical import speakers_share
from pembtools.backend.settings import AhcSettings
from pembtools.timeline import Windows

_TYPICAL_SECONDS = 360.0
_LENGTH_EXPONENT = 0.3
_CAUTION = 2.5  # The second pass leaves doubtful merges to the model of speakers.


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


def second_scale(settings: AhcSettings, windows: Windows) -> float:
    if settings.joins_by_model:
        return period_scale(_CAUTION * settings.second_weight, windows)
    return speaker_scale(settings.second_weight, windows)


def noise_factor(noisy_share: float, embeddings: Embeddings, windows: Windows) -> float:
    """Length normalisation shrinks the speakers of a noisy recording toward each other."""
    share = speakers_share(embeddings.mean, windows, np.sqrt(embeddings.weight.mean(axis=0)))
    return max(1.0, noisy_share / share)
