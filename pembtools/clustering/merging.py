"""The late merges, which decide the number of speakers."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from pembtools.base.arrays import Array, Labels, Matrix
from pembtools.clustering.agglomeration import greedy_merges
from pembtools.clustering.links import log_odds_of
from pembtools.clustering.merge_tree import MergeTree, SpeakerCount
from pembtools.clustering.speaker_model import Means, SpeakerModel
from pembtools.clustering.sums import Sums

_BEYOND_DOUBT = 6.0  # log odds
_ALLOWANCE = 1.5  # in cosine times seconds
_NATS_PER_COSINE = 50.0


@dataclass(frozen=True)
class Evidence:
    """What tells whether K clusters are one speaker, beside their sums."""

    votes: Array | None = None  # (2, K, K) the segmenter's, for one speaker and for two
    is_known: Array | None = None  # (K,) whether the user has named it; two such are two people
    prior: float = 0.0  # log odds that count for every merge
    merge_cosine: float | None = None  # if set, it decides in the model's place

    def log_odds(self, model: SpeakerModel, means: Means, rows: slice = slice(None)) -> Matrix:
        """That some clusters are one speaker with each of all: (R, K)."""
        some = means.rows(rows)
        if self.merge_cosine is None:
            odds = model.log_odds(some, means)
        else:
            cosine = some.direction @ means.direction.T
            cosine += allowance(np.minimum.outer(some.seconds, means.seconds))
            odds = _NATS_PER_COSINE * (cosine - self.merge_cosine)
        if self.votes is not None:
            odds += log_odds_of(self.votes[:, rows])
        return odds + self.prior

    def absorb(self, kept: int, gone: int) -> None:
        if (votes := self.votes) is not None:
            votes[:, kept] = votes[:, :, kept] = votes[:, kept] + votes[:, gone]
        if self.is_known is not None:
            self.is_known[kept] |= self.is_known[gone]


def allowance(seconds: Array) -> Array:
    """On a cosine. The mean of little speech is noisy, and so points away from its speaker."""
    return _ALLOWANCE / (1 + seconds)


def merge_clusters(
    model: SpeakerModel, sums: Sums, evidence: Evidence, count: SpeakerCount
) -> Labels:
    """The speaker of each cluster: the likeliest pair merges while it gains, or the count asks."""
    sums, evidence = deepcopy((sums, evidence))
    means = model.means(sums)

    def gains(rows: slice) -> Matrix:
        odds = evidence.log_odds(model, means, rows)
        if count.most:  # A forced merge should mislabel few seconds: a short song before a person.
            at_stake = np.minimum.outer(means.whole_seconds[rows], means.whole_seconds)
            odds = np.where(odds > 0, odds, np.tanh(odds / _BEYOND_DOUBT) * at_stake)
        if evidence.is_known is not None:
            odds[evidence.is_known[rows, None] & evidence.is_known] = -np.inf
        return odds

    def absorb(kept: int, gone: int) -> None:
        sums.absorb(kept, gone)
        evidence.absorb(kept, gone)
        for table, row in zip(means, model.means(sums[kept : kept + 1]), strict=True):
            table[kept] = row[0]

    merges = greedy_merges(len(sums), gains, absorb, 256, enough=count.most or len(sums))
    return MergeTree(*merges).cut(0, count)
