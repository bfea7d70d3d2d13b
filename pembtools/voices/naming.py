"""Which known voice, if any, each speaker of a recording is."""

import numpy as np

from pembtools.backend.settings import VoiceSettings
from pembtools.base.arrays import Matrix
from pembtools.voices.sums import Voices, log_ratios

THRESHOLD = 0.9


def name_speakers(
    speakers: Voices, known: Voices, settings: VoiceSettings, threshold: float
) -> dict[str, tuple[str, float]]:
    """Label -> name and its probability. The best match goes first, and takes its name away.

    Beforehand, a speaker is as likely to be a stranger as to be one of the known voices.
    """
    log_odds = log_ratios(speakers, known, settings) - np.log(max(1, len(known)))
    named: dict[str, tuple[str, float]] = {}
    while log_odds.size and log_odds.max() > -np.inf:
        speaker, voice = np.unravel_index(log_odds.argmax(), log_odds.shape)
        probability = _share_of_best(log_odds[speaker])
        log_odds[speaker] = -np.inf
        if probability >= threshold:
            named[speakers.names[speaker]] = known.names[voice], probability
            log_odds[:, voice] = -np.inf
    return named


def _share_of_best(log_odds: Matrix) -> float:
    """Among the other voices and the stranger, whose log odds are 0."""
    return float(np.exp(log_odds.max() - np.logaddexp.reduce(np.r_[log_odds, 0])))
