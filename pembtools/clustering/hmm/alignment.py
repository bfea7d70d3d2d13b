"""From any first guess to the HMM's speaker for each segment."""

from dataclasses import replace

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import HmmSettings
from pembtools.base.arrays import Array, Labels, Matrix, row_blocks
from pembtools.clustering.assignment import Assignment
from pembtools.clustering.hmm.variational import HmmState, fit_hmm
from pembtools.timeline import Windows

_RETRIES = 8


def align(
    embeddings: Embeddings,
    windows: Windows,
    labels: Labels,
    names: list[str],
    hmm: HmmSettings,
    least: int,
    prior: Matrix | None,
) -> Assignment:
    """Of the starting labels, -1 is unknown. `prior` (N, K) has log odds from other evidence."""
    start = labels[:, None] == np.arange(len(names))
    for _ in range(_RETRIES):
        state = fit_hmm(embeddings, windows, start, hmm, prior)
        if len(winners := _in_order(state.posteriors.argmax(axis=1))) >= least:
            break
        hmm = replace(hmm, speaker_weight=min(2 * hmm.speaker_weight, 1e6))  # It drops fewer.
    else:  # The data cannot tell so many speakers apart, so the start stands.
        state = HmmState(np.arange(len(names)), start + 0.1, start + 0.1, -np.inf)
        winners = _in_order(start.argmax(axis=1))
    return _among(state, winners, [names[speaker] for speaker in state.speakers[winners]])


def _among(state: HmmState, winners: Array, names: list[str]) -> Assignment:
    """The result for the speakers that win a window. It takes over the state's memory."""
    posteriors = state.posteriors[:, : len(winners)]
    (labels, second), share = np.zeros((2, len(posteriors)), np.int64), np.zeros(len(posteriors))
    for rows in row_blocks(len(posteriors)):
        kept = state.posteriors[rows, winners]
        posteriors[rows] = kept / kept.sum(axis=1, keepdims=True)
        labels[rows] = kept.argmax(axis=1)
        # Where posteriors vanish, the emissions still rank the speakers.
        odds = np.sqrt((posteriors[rows] + 1e-100) * state.emission[rows, winners] ** 1e-3)
        odds[np.arange(len(odds)), labels[rows]] = 0
        second[rows] = odds.argmax(axis=1)
        share[rows] = odds.max(axis=1) / (odds.sum(axis=1) + 1e-300)
    return Assignment(names, labels, posteriors, second, share)


def _in_order(labels: Labels) -> Array:
    return labels[np.sort(np.unique(labels, return_index=True)[1])]
