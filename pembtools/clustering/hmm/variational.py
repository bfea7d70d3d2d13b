"""A variational Bayesian HMM over speakers, in which each window counts by its own precision."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import HmmSettings
from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.clustering.hmm.forward_backward import forward_backward
from pembtools.clustering.scales import period_scale, speaker_scale
from pembtools.runtime.progress import stop_if_cancelled
from pembtools.timeline import Windows

_MAX_ITERATIONS = 30
_TOLERANCE = 1e-4  # of the bound, per window
_UNUSED = 1e-9  # A speaker with fewer windows than this is dropped.


@dataclass(frozen=True)
class HmmState:
    speakers: Array  # (K,) the starting speakers that are left
    posteriors: Matrix  # (N, K)
    emission: Matrix  # (N, K) relative to the largest of each window
    bound: float


def fit_hmm(
    embeddings: Embeddings,
    windows: Windows,
    start: Matrix,
    settings: HmmSettings,
    prior: Matrix | None = None,
    earlier: tuple[Matrix, Matrix] | None = None,
) -> HmmState:
    """Iterate from the starting posteriors (N, K) until the bound settles."""
    previous, states = -np.inf, hmm_iterations(embeddings, windows, start, settings, prior, earlier)
    for _ in range(_MAX_ITERATIONS - 1):
        state = next(states)
        if state.bound - previous < _TOLERANCE * len(windows):
            return state
        previous = state.bound
        del state  # It is large, and so is the next.
    return next(states)


def hmm_iterations(
    embeddings: Embeddings,
    windows: Windows,
    start: Matrix,
    settings: HmmSettings,
    prior: Matrix | None = None,
    earlier: tuple[Matrix, Matrix] | None = None,
) -> Iterator[HmmState]:
    """Update the speaker models q(y), the alignment q(z) and the speakers' shares in turn.

    `prior` (N, K) has log odds from other evidence, for each window and starting speaker. `earlier`
    has the sums a and b (K, D) of speech before these windows. A speaker with any is never dropped.
    """
    acoustic = period_scale(settings.acoustic_weight, windows)
    scale = speaker_scale(settings.speaker_weight, windows)
    embeddings = embeddings.trusted(_novelty(windows))
    stay = _stay_probabilities(windows, settings)
    speakers, posteriors = np.arange(start.shape[1]), start
    draws = start.sum(axis=0, dtype=float)
    before = np.zeros((2, len(speakers), 1)) if earlier is None else np.array(earlier)
    is_known = before[1].any(axis=1)
    while True:
        stop_if_cancelled()
        used, draws = (
            (posteriors.sum(axis=0) > _UNUSED) | is_known[speakers],
            draws + is_known[speakers],
        )
        a, b = (embeddings.soft_sums(posteriors) + before[:, speakers])[:, used]
        speakers, shares = speakers[used], draws[used] / draws.sum()
        variance = 1 / (1 + scale * b)
        mean = scale * a * variance
        del posteriors
        emission = embeddings.expected_log_likelihood(mean, variance)
        emission *= acoustic
        if prior is not None:
            emission += prior[:, speakers]
        posteriors, draws, log_likelihood = forward_backward(emission, shares, stay)
        divergence = 0.5 * np.sum(mean**2 + variance - np.log(variance) - 1)
        yield HmmState(
            speakers, posteriors, emission, log_likelihood - acoustic / scale * divergence
        )
        del emission


def _novelty(windows: Windows) -> Vector:
    """A window next to a pause shares less of its speech with others, and counts for more."""
    start, end = windows.spans()
    return np.sqrt(np.clip((end - start) / windows.period(), 0.25, 4))


def _stay_probabilities(windows: Windows, settings: HmmSettings) -> Vector:
    step = np.abs(np.diff((windows.start + windows.end) / 2, prepend=0))
    stay = np.exp(-np.maximum(step, 1e-3) / settings.turn_seconds)
    stay[windows.follows_pause()] = settings.stay_after_pause
    stay[0] = 0
    return stay
