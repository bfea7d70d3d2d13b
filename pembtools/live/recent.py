"""Clustering the recent speech together with the sums of the earlier speakers.

Both classes run the offline stages: on windows, and on a segmenter's pieces.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import Settings, SpeakerSettings
from pembtools.base.arrays import Array, Labels, Matrix, Vector, renumber, sum_by_label
from pembtools.clustering.agglomeration import Clusters, agglomerate
from pembtools.clustering.assignment import Assignment
from pembtools.clustering.by_the_book.passes import first_pass
from pembtools.clustering.hmm.variational import fit_hmm
from pembtools.clustering.links import Links
from pembtools.clustering.merge_tree import MergeTree, SpeakerCount
from pembtools.clustering.pieces.evidence import Evidence
from pembtools.clustering.pieces.gain import Sums
from pembtools.clustering.pieces.merging import cluster_pieces
from pembtools.clustering.pieces.reassigning import piece_sureness, reassign
from pembtools.clustering.speakers.joining import WindowClusters
from pembtools.frontend.segmentation.local_speakers import Segmentation
from pembtools.live.totals import Totals
from pembtools.timeline import Windows
from pembtools.turns.confidence import confidence, confidence_features


class Guess(NamedTuple):
    """Which of K clusters each earlier speaker and each recent window is in."""

    earlier: Labels
    labels: Labels  # (N,)
    posteriors: Matrix  # (N, K)
    sureness: Vector  # (N,)
    groups: Labels  # (N,) finer than the clusters, and likelier to be pure


@dataclass
class Recent(ABC):
    """The rows before `first` are in the sums already. They only show how noisy the stream is."""

    all_embeddings: Embeddings
    all_windows: Windows
    first: int
    settings: Settings

    def __post_init__(self) -> None:
        self.embeddings = self.all_embeddings[self.first :]
        self.windows = self.all_windows[self.first :]

    @abstractmethod
    def guess(self, earlier: Totals, count: SpeakerCount) -> Guess: ...

    @abstractmethod
    def clusters(self, totals: Totals) -> Clusters:
        """Under the model of speakers."""

    @abstractmethod
    def _speaker_sums(self, labels: Labels) -> tuple[Matrix, Vector, Vector, Vector]: ...

    def totals(self, labels: Labels, said: Matrix | None = None) -> Totals:
        """The labels count from 0, with no gap. `said` has a row for each window."""
        a, b = np.array(self.embeddings.group_sums(labels)) / self.windows.overlap_factor()
        said = np.zeros((len(a), 0)) if said is None else sum_by_label(said, labels)
        return Totals(*self._speaker_sums(labels), a, b, said)

    def votes(self, labels: Labels, count: int) -> Array:
        """The segmenter's, among so many clusters: (2, K, K)."""
        return np.zeros((2, count, count))

    def merge_tree(self, totals: Totals, count: SpeakerCount) -> MergeTree:
        """It holds as far as a cut at 0 goes."""
        votes = np.zeros((2, len(totals), len(totals)))
        return agglomerate(self.clusters(totals), votes, enough=count.most or len(totals))


@dataclass
class RecentWindows(Recent):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._groups = first_pass(self.embeddings, self.windows, self.settings.ahc)
        self._model = self._among_all(self._groups)

    def guess(self, earlier: Totals, count: SpeakerCount) -> Guess:
        windows, groups = self.windows, self._groups
        joined = self.merge_tree(earlier + self.totals(groups), count).cut(0, count)
        old, clusters = joined[: len(earlier)], joined.max() + 1
        known, cover = earlier.by(old, clusters), windows.overlap_factor()
        start = np.eye(clusters)[joined[len(earlier) :][groups]]
        sums = cover * known.a, cover * known.b
        state = fit_hmm(self.embeddings, windows, start, self.settings.hmm, earlier=sums)
        posteriors = np.zeros(start.shape)
        posteriors[:, state.speakers] = state.posteriors
        winners, own = np.unique(labels := posteriors.argmax(axis=1), return_inverse=True)
        result = Assignment.of(list(map(str, winners)), own, posteriors[:, winners])
        features = confidence_features(result, self.embeddings, windows, known.seconds.sum())
        return Guess(
            old, labels, posteriors, confidence(features, self.settings.confidence), groups
        )

    def clusters(self, totals: Totals) -> Clusters:
        own = totals.direction, totals.weight, totals.unaveraged, totals.seconds
        a, weight, unaveraged, seconds = map(np.copy, own)
        return replace(self._model, a=a, weight=weight, unaveraged=unaveraged, seconds=seconds)

    def _speaker_sums(self, labels: Labels) -> tuple[Matrix, Vector, Vector, Vector]:
        own = self._model if labels is self._groups else self._among_all(labels)
        rows = slice(labels.max() + 1)
        return own.a[rows], own.weight[rows], own.unaveraged[rows], own.seconds[rows]

    def _among_all(self, labels: Labels) -> WindowClusters:
        """The older rows make one more cluster, which comes last."""
        labels = np.concatenate([np.full(self.first, labels.max() + 1), labels])
        model = self.settings.ahc.speakers or SpeakerSettings()
        return WindowClusters.of(self.all_embeddings, self.all_windows, labels, model)


@dataclass
class RecentPieces(Recent):
    local: Segmentation

    def __post_init__(self) -> None:
        super().__post_init__()
        pieces, local = self.windows, self.local
        self._evidence = Evidence.of(
            self.embeddings,
            pieces,
            local.clarity(pieces),
            Links.between(pieces, local),
            self.settings.pieces,
        )

    def guess(self, earlier: Totals, count: SpeakerCount) -> Guess:
        """An earlier speaker takes part as one long piece."""
        own, recent = self._evidence, len(self.windows)
        both = Evidence(
            np.vstack([own.a, earlier.direction]),
            np.r_[own.weight, earlier.weight],
            np.r_[own.seconds, earlier.seconds],
            own.links.with_unheard(len(earlier)),
            own.model,
        )
        result = reassign(both, cluster_pieces(both, count=count), count)
        labels, sureness = result.labels[:recent], piece_sureness(both, result)[:recent]
        posteriors = result.posteriors[:recent]
        return Guess(result.labels[recent:], labels, posteriors, sureness, renumber(labels))

    def clusters(self, totals: Totals) -> Clusters:
        a, weight, seconds = map(np.copy, (totals.direction, totals.weight, totals.seconds))
        return Sums(a, weight, seconds, self.settings.pieces)

    def votes(self, labels: Labels, count: int) -> Array:
        unheard = 0, count - labels.max() - 1
        return np.pad(self._evidence.links.among(labels), ((0, 0), unheard, unheard))

    def _speaker_sums(self, labels: Labels) -> tuple[Matrix, Vector, Vector, Vector]:
        sums = self._evidence.sums(labels)
        return sums.a, sums.weight, np.zeros(len(sums)), sums.seconds
