"""From any first guess to the HMM's speakers and turns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import HmmSettings, Settings
from pembtools.base.arrays import Array, Labels, row_blocks
from pembtools.clustering.agglomeration import MAX_CLUSTERS
from pembtools.clustering.assignment import MAX_START_SPEAKERS, Assignment
from pembtools.clustering.by_the_book.passes import cluster, into_speakers
from pembtools.clustering.hmm.variational import HmmState, fit_hmm
from pembtools.clustering.links import Links, verdict
from pembtools.clustering.merge_tree import ANY_COUNT, SpeakerCount
from pembtools.clustering.speakers.joining import join
from pembtools.timeline import Windows, speaker_name

_RETRIES = 8
_LINKS_SAY = 20.0  # per second of a window's span


def resegment(
    embeddings: Embeddings,
    windows: Windows,
    labels: Labels,
    settings: Settings,
    count: SpeakerCount = ANY_COUNT,
    names: Sequence[str] | None = None,
    links: Links | None = None,
) -> Assignment:
    """Refine starting labels, of which -1 is unknown. Speakers keep their names where they can."""
    count = count.checked(windows)
    fitting = _within_count(embeddings, windows, labels, settings, count)
    if fitting is not None:
        labels, names = fitting, None
    ahc = replace(settings.ahc, threshold=0.0)
    while True:
        result = _by_hmm(embeddings, windows, labels, settings.hmm, count.least, names, links)
        if not ahc.joins or len(result.names) > MAX_CLUSTERS:
            return result
        labels = join(embeddings, windows, result.labels, ahc, count, links)
        if labels.max() == result.labels.max():
            return result
        if names is not None:  # The larger part names the whole.
            largest = (np.bincount(result.labels[labels == k]).argmax() for k in np.unique(labels))
            names = [result.names[speaker] for speaker in largest]
        del result


def _by_hmm(
    embeddings: Embeddings,
    windows: Windows,
    labels: Labels,
    hmm: HmmSettings,
    least: int,
    names: Sequence[str] | None,
    links: Links | None,
) -> Assignment:
    start = labels[:, None] == (present := np.unique(labels[labels >= 0]))
    prior = None
    if links:
        votes = links.toward(np.where(labels < 0, -1, present.searchsorted(labels)))
        prior = _LINKS_SAY * windows.period() * verdict(votes)
    for _ in range(_RETRIES):
        state = fit_hmm(embeddings, windows, start, hmm, prior)
        if len(winners := _in_order(state.posteriors.argmax(axis=1))) >= least:
            break
        hmm = replace(hmm, speaker_weight=min(2 * hmm.speaker_weight, 1e6))  # It drops fewer.
    else:  # The data cannot tell so many speakers apart, so the start stands.
        state = HmmState(np.arange(len(present)), start + 0.1, start + 0.1, -np.inf)
        winners = _in_order(start.argmax(axis=1))
    speakers = present[state.speakers[winners]]
    return _among(
        state,
        winners,
        [speaker_name(k) if names is None else names[s] for k, s in enumerate(speakers)],
    )


def _among(state: HmmState, winners: Array, names: list[str]) -> Assignment:
    """The result for the speakers that win a window. It takes over the state's memory."""
    posteriors = state.posteriors[:, : len(winners)]
    (labels, second), share = np.zeros((2, len(posteriors)), np.int64), np.zeros(len(posteriors))
    for rows in row_blocks(len(posteriors)):
        own = state.posteriors[rows, winners]
        posteriors[rows], labels[rows] = own / own.sum(axis=1, keepdims=True), own.argmax(axis=1)
        # Where posteriors vanish, the emissions still rank the speakers.
        odds = np.sqrt((posteriors[rows] + 1e-100) * state.emission[rows, winners] ** 1e-3)
        odds[np.arange(len(odds)), labels[rows]] = 0
        second[rows], share[rows] = (
            odds.argmax(axis=1),
            odds.max(axis=1) / (odds.sum(axis=1) + 1e-300),
        )
    return Assignment(names, labels, posteriors, second, share)


def _within_count(
    embeddings: Embeddings,
    windows: Windows,
    labels: Labels,
    settings: Settings,
    count: SpeakerCount,
) -> Labels | None:
    """Other starting labels, if these have too few speakers or too many."""
    speakers = len(np.unique(labels[labels >= 0]))
    if speakers < count.least:
        return cluster(embeddings, windows, settings.ahc, count)
    most = count.most or max(MAX_START_SPEAKERS, count.least)
    if speakers > most:
        groups = np.unique(labels, return_inverse=True)[1]
        ahc = replace(settings.ahc, threshold=0.0)
        return into_speakers(embeddings, windows, groups, ahc, SpeakerCount(count.least, most))
    return None


def _in_order(labels: Labels) -> Array:
    return labels[np.sort(np.unique(labels, return_index=True)[1])]
