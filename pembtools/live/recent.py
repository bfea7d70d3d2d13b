"""Clustering the recent speech together with the sums of the earlier speakers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pembtools.base.arrays import Labels, Matrix, Vector
from pembtools.clustering.assignment import Assignment
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.hmm.variational import fit_hmm
from pembtools.clustering.merging import Evidence
from pembtools.clustering.speaker_model import SpeakerModel
from pembtools.clustering.sums import Sums
from pembtools.turns.confidence import confidence, confidence_features


class Guess(NamedTuple):
    """Which of K clusters each earlier speaker and each recent segment is in."""

    earlier: Labels
    labels: Labels  # (N,)
    posteriors: Matrix  # (N, K)
    confidence: Vector  # (N,)
    groups: Labels  # (N,) finer than the clusters, and likelier to be pure


@dataclass(frozen=True)
class Recent:
    """The offline stages, in which each earlier speaker is one more cluster."""

    clusterer: Clusterer
    model: SpeakerModel

    def guess(self, earlier: Sums) -> Guess:
        clusterer, observed = self.clusterer, self.clusterer.observed
        groups = observed.groups(clusterer.settings.ahc.first_weight)
        sums = Sums.stacked(observed.sums(groups), earlier)
        joined = clusterer.speakers_of(sums, self._evidence(groups, len(sums)), self.model)
        old, start, count = joined[groups.max() + 1 :], joined[groups], joined.max() + 1
        before, cover = earlier.by(old, count), observed.windows.overlap_factor()
        state = fit_hmm(
            observed.trusted,
            observed.windows,
            np.eye(count)[start],
            clusterer.hmm,
            clusterer.segment_odds(start, count),
            earlier=(cover * before.a, cover * before.b),
        )
        posteriors = np.zeros((len(start), count))
        posteriors[:, state.speakers] = state.posteriors
        winners, among = np.unique(labels := posteriors.argmax(axis=1), return_inverse=True)
        result = Assignment.of(list(map(str, winners)), among, posteriors[:, winners])
        features = confidence_features(
            result, observed.embeddings, observed.windows, before.seconds.sum()
        )
        sure = confidence(features, clusterer.settings.confidence)
        return Guess(old, labels, posteriors, sure, groups)

    def speakers_of(self, sums: Sums) -> Labels:
        """Of clusters of old speech, on which the segmenter no longer votes."""
        return self.clusterer.speakers_of(sums, self.clusterer.evidence(None), self.model)

    def log_odds(self, sums: Sums, labels: Labels) -> Matrix:
        """That two clusters are one speaker, given those of the recent segments: (K, K)."""
        model = self.model.in_room_of(sums)
        return self._evidence(labels, len(sums)).log_odds(model, model.means(sums))

    def _evidence(self, labels: Labels, count: int) -> Evidence:
        links, unheard = self.clusterer.observed.links, (0, count - labels.max() - 1)
        votes = np.pad(links.among(labels), ((0, 0), unheard, unheard)) if links else None
        return self.clusterer.evidence(votes)
