"""From any first guess to each piece's speaker, and how sure that is."""

from collections.abc import Sequence

import numpy as np

from pembtools.base.arrays import Labels, Matrix, Vector, logistic, renumber, row_blocks
from pembtools.clustering.assignment import MAX_START_SPEAKERS, Assignment
from pembtools.clustering.links import verdict
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.pieces.evidence import Evidence
from pembtools.clustering.pieces.gain import Side
from pembtools.clustering.pieces.merging import cluster_pieces, merge_tree
from pembtools.clustering.speakers.same_speaker import same_speaker
from pembtools.timeline import speaker_name

_ROUNDS = 2
_TEMPERATURE = 3.0  # The gains were chosen for their signs, and are too sure by this factor.


def reassign(
    evidence: Evidence, labels: Labels, count: SpeakerCount, names: Sequence[str] | None = None
) -> Assignment:
    """AHC never undoes a merge, so here each piece goes to the speaker with whom it gains most.

    Of the starting labels, -1 is unknown. Speakers keep their names unless the count forbids it.
    """
    if count.least <= len(np.unique(labels[labels >= 0])) <= MAX_START_SPEAKERS:
        labels = _merged(evidence, labels, count)
    else:
        labels, names = cluster_pieces(evidence, count=count), None
    for _ in range(_ROUNDS):
        speakers, numbered = _numbered(labels)
        best = speakers[_scores(evidence, numbered).argmax(axis=1)]
        labels = best if len(np.unique(best)) >= count.least else np.where(labels < 0, best, labels)
    order = list(dict.fromkeys(labels.tolist()))
    labels = renumber(labels)
    scores = _scores(evidence, labels)
    odds = np.exp((scores - scores.max(axis=1, keepdims=True)) / _TEMPERATURE)
    return Assignment.of(
        [speaker_name(k) if names is None else names[s] for k, s in enumerate(order)],
        labels,
        odds / odds.sum(axis=1, keepdims=True),
    )


def piece_sureness(evidence: Evidence, result: Assignment) -> Vector:
    """That a piece is its speaker's, and that this speaker is not part of a larger one."""
    labels = result.labels
    sums = evidence.sums(labels)
    gains = sums.gains(slice(None), evidence.links.among(labels))
    nearest = np.where(sums.seconds > sums.seconds[:, None], gains, -np.inf).max(axis=1)
    apart = logistic(-nearest / _TEMPERATURE)
    return result.posteriors[np.arange(len(labels)), labels] * apart[labels]


def _numbered(labels: Labels) -> tuple[Labels, Labels]:
    """The speakers who are present, and the labels counted among those."""
    speakers = np.unique(labels[labels >= 0])
    return speakers, np.where(labels < 0, -1, speakers.searchsorted(labels))


def _merged(evidence: Evidence, labels: Labels, count: SpeakerCount) -> Labels:
    """Another diarizer may have split a speaker. The larger part labels the whole."""
    speakers, groups = _numbered(labels)
    whole, seconds = merge_tree(evidence, groups).cut(0, count), evidence.sums(groups).seconds
    largest = np.where(whole[:, None] == whole, seconds, 0).argmax(axis=1)
    return np.where(labels < 0, -1, speakers[largest][groups])


def _scores(evidence: Evidence, labels: Labels) -> Matrix:
    """The gain of each piece with each speaker's other pieces, or 0 if there are none: (N, K)."""
    sums, heard = evidence.sums(labels), verdict(evidence.links.toward(labels))
    lone = np.bincount(labels[labels >= 0]) == 1
    scores = np.empty((len(labels), len(sums)))
    for rows in row_blocks(len(labels), 512):
        a, own = evidence.a[rows], labels[rows, None] == np.arange(len(sums))
        piece = Side(
            (a**2).sum(axis=1)[:, None], evidence.weight[rows, None], evidence.seconds[rows, None]
        )
        left_out = own & ~lone
        product = a @ sums.a.T - left_out * piece.square
        rest = Side(
            np.maximum(sums.square - left_out * (2 * product + piece.square), 0),
            sums.weight - left_out * piece.weight,
            sums.seconds - left_out * piece.seconds,
        )
        gains = same_speaker(product, piece.mean, rest.mean, heard[rows], evidence.model)
        scores[rows] = np.where(own & lone, 0, gains)
    return scores
