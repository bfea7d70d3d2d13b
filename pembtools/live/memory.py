"""The speech that is no longer recent, in room that grows only with the number of speakers."""

from typing import NamedTuple

import numpy as np

from pembtools.base.arrays import Labels, Matrix
from pembtools.clustering.by_the_book.merge_search import plain_search
from pembtools.clustering.merge_tree import MergeTree
from pembtools.clustering.sums import Sums
from pembtools.live.recent import Recent

_SPARE_CLUSTERS, _CLUSTERS_PER_SPEAKER = 40, 2


class Clusters(NamedTuple):
    sums: Sums
    said: Matrix  # (K, labels) the seconds that were given out under each label

    def stacked(self, more: "Clusters") -> "Clusters":
        width = max(self.said.shape[1], more.said.shape[1])
        said = np.vstack([self._among(width), more._among(width)])
        return Clusters(Sums.stacked(self.sums, more.sums), said)

    def by(self, labels: Labels, count: int) -> "Clusters":
        said = (labels == np.arange(count)[:, None]) @ self.said
        return Clusters(self.sums.by(labels, count), said)

    def relabelled(self, old: int, new: int) -> "Clusters":
        said = self._among(max(self.said.shape[1], old + 1, new + 1))
        said[:, new], said[:, old] = said[:, new] + said[:, old], 0
        return Clusters(self.sums, said)

    def _among(self, labels: int) -> Matrix:
        return np.hstack([self.said, np.zeros((len(self.said), labels - self.said.shape[1]))])


class Memory:
    """It holds more clusters than speakers, so that two people who were taken for one can part."""

    def __init__(self, dim: int) -> None:
        self.speakers = self._clusters = Clusters(Sums.none(dim), np.zeros((0, 0)))

    def add(self, more: Clusters, recent: Recent) -> None:
        """As offline, the likelihood makes pure groups, and the model of speakers merges those."""
        clusters, scale = self._clusters.stacked(more), recent.clusterer.settings.ahc.first_weight
        tree = MergeTree(*plain_search(scale * clusters.sums.a, scale * clusters.sums.b))
        kept = min(_SPARE_CLUSTERS + _CLUSTERS_PER_SPEAKER * len(self.speakers.sums), tree.leaves)
        pure = min(tree.clusters_at(0), kept)
        groups = clusters.by(tree.labels(pure), pure)
        speaker = recent.speakers_of(groups.sums)
        self.speakers = groups.by(speaker, speaker.max() + 1)
        self._clusters = clusters.by(tree.labels(kept), kept)

    def relabel(self, old: int, new: int) -> None:
        """What was given out under one label now counts for another."""
        self._clusters = self._clusters.relabelled(old, new)
        self.speakers = self.speakers.relabelled(old, new)
