"""Calibrating the match between voices, on people who are in several recordings."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from pembtools.backend.model import Model
from pembtools.backend.settings import VoiceSettings
from pembtools.base.arrays import Vector
from pembtools.errors import InputError
from pembtools.pipeline.stored_observations import Embed
from pembtools.timeline import Turn, Windows
from pembtools.voices.sums import Voices, log_ratios, voices_in

log = logging.getLogger(__name__)

_PRIOR = 0.02  # Names are decided at about these odds, so that is where the fit must be right.
_LEAST_PAIRS = 20
_MOST_RECORDINGS = 500


def tune_voices(
    recordings: Sequence[Windows],
    reference: Mapping[str, Sequence[Turn]],
    embed: Embed,
    model: Model,
) -> VoiceSettings:
    start = replace(model.settings.voices, dimensions=model.dim / 2, offset=0.0)
    heard = [
        voices_in(reference[windows.recording], embed(windows), windows, model)
        for windows in recordings[:_MOST_RECORDINGS]
    ]
    cost, settings = _calibrated(heard, start)
    log.info("matching voices leaves %.0f%% of the doubt about who is who", 100 * cost)
    return settings


def _calibrated(recordings: Sequence[Voices], start: VoiceSettings) -> tuple[float, VoiceSettings]:
    """Logistic regression over all pairs from two recordings. Its cost is 1 for a mere guess."""
    voices = Voices.stacked(recordings)
    names, places = (
        np.array(voices.names),
        np.repeat(range(len(recordings)), list(map(len, recordings))),
    )
    apart = places[:, None] < places
    ratios, same = log_ratios(voices, voices, start)[apart], (names[:, None] == names)[apart]
    if min(same.sum(), (~same).sum()) < _LEAST_PAIRS:
        raise InputError(
            f"--fit voices needs {_LEAST_PAIRS} pairs of one name in two recordings, and as many "
            f"of two names; the reference has {same.sum()} and {(~same).sum()}"
        )

    def cost(line: Vector) -> float:
        log_odds = np.exp(line[0]) * ratios + line[1] + np.log(_PRIOR / (1 - _PRIOR))
        misses, false_names = np.logaddexp(0, -log_odds[same]), np.logaddexp(0, log_odds[~same])
        # Where no pair is ever wrong, the slope would grow without end.
        return _PRIOR * misses.mean() + (1 - _PRIOR) * false_names.mean() + 1e-4 * line[0] ** 2

    fit = minimize(cost, np.zeros(2), method="Nelder-Mead", tol=1e-6)
    guessing = -_PRIOR * np.log(_PRIOR) - (1 - _PRIOR) * np.log1p(-_PRIOR)
    dimensions = start.dimensions * float(np.exp(fit.x[0]))
    return fit.fun / guessing, replace(start, dimensions=dimensions, offset=float(fit.x[1]))
