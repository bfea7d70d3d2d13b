"""The speech that is no longer recent, in room that grows only with the number of speakers."""

from dataclasses import replace

import numpy as np

from pembtools.clustering.by_the_book.merge_search import plain_search
from pembtools.clustering.merge_tree import MergeTree, SpeakerCount
from pembtools.live.recent import Recent
from pembtools.live.totals import Totals

_SPARE_CLUSTERS, _CLUSTERS_PER_SPEAKER = 40, 2


class Memory:
    """It holds more clusters than speakers, so that two people who were taken for one can part."""

    def __init__(self, dim: int, count: SpeakerCount) -> None:
        self._count, self._clusters = count, Totals.none(dim)
        self.speakers = self._clusters

    def add(self, more: Totals, model: Recent) -> None:
        clusters = self._clusters + more
        kept = _SPARE_CLUSTERS + _CLUSTERS_PER_SPEAKER * len(self.speakers)
        if len(clusters) > kept:
            # The model of speakers would feed the large clusters. The likelihood keeps them even.
            scale, mass = model.settings.ahc.first_weight, np.zeros(len(clusters))
            tree = MergeTree(*plain_search(scale * clusters.a, scale * clusters.b, mass))
            clusters = clusters.by(tree.labels(kept), kept)
        speaker = model.merge_tree(clusters, self._count).cut(0, self._count)
        self._clusters, self.speakers = clusters, clusters.by(speaker, speaker.max() + 1)

    def relabel(self, old: int, new: int) -> None:
        """What was given out under one label now counts for another."""

        def moved(totals: Totals) -> Totals:
            said = np.array(totals.said_among(max(totals.said.shape[1], old + 1, new + 1)))
            said[:, new], said[:, old] = said[:, new] + said[:, old], 0
            return replace(totals, said=said)

        self._clusters, self.speakers = moved(self._clusters), moved(self.speakers)
