"""From a recording's probabilistic embeddings to its speakers. Start at `find_speakers`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pembtools.backend.settings import HmmSettings, Settings
from pembtools.base.arrays import Array, Labels, Matrix, renumber
from pembtools.clustering.assignment import Assignment
from pembtools.clustering.by_the_book import passes
from pembtools.clustering.hmm.alignment import align
from pembtools.clustering.links import log_odds_of
from pembtools.clustering.merge_tree import ANY_COUNT, SpeakerCount
from pembtools.clustering.merging import Evidence, merge_clusters
from pembtools.clustering.observations import Observations
from pembtools.clustering.scales import overlap_scale
from pembtools.clustering.speaker_model import SpeakerModel
from pembtools.clustering.sums import Sums
from pembtools.timeline import speaker_name

_CERTAIN = 1e6  # log odds
_PIECES_WEIGHT = 4.0  # Pieces share no samples, so the HMM need not damp them as it does windows.


@dataclass(frozen=True)
class Clusterer:
    observed: Observations
    settings: Settings
    count: SpeakerCount = ANY_COUNT
    prior: float = 0.0  # log odds, beforehand, that any two clusters are one person
    known: Labels | None = None  # (N,) the person whom the user heard in each segment, or -1

    def find_speakers(self) -> Assignment:
        """The whole algorithm. `pemb-ahc` ends with `cluster`, and `pemb-resegment` refines."""
        return self.refine(self.cluster())

    def cluster(self) -> Labels:
        """The paper's AHC makes pure groups, and the model of speakers merges those."""
        observed, ahc, count = self.observed, self.settings.ahc, self.count
        if ahc.scale is not None:
            cut = ahc.threshold, count.least
            tree = passes.one_pass(observed.embeddings, ahc.scale, observed.block_size, *cut)
            return tree.cut(ahc.threshold, count)
        groups = observed.groups(ahc.first_weight, max(ahc.threshold, 0.0), count.least)
        return replace(self, prior=self.prior - ahc.threshold).merge(groups)

    def refine(self, labels: Labels, names: Sequence[str] | None = None) -> Assignment:
        """AHC never undoes a merge, so the HMM moves segments, and what is left may merge again.

        Of the starting labels, -1 is unknown. Speakers keep their names where the count allows.
        """
        if (fitting := self._within_count(labels)) is not None:
            labels, names = fitting, None
        while True:
            result = self._align(labels, names)
            labels = self.merge(result.labels)
            if labels.max() == result.labels.max():
                return result
            names = None if names is None else result.names_of(labels)
            del result  # It is large, and so is the next.

    def merge(self, groups: Labels) -> Labels:
        """A speaker for each segment, from its group."""
        return self.speakers_of(*self._about(groups))[groups]

    def odds_between(self, speakers: Labels) -> Matrix:
        """The log odds that two of those who were found are one person after all: (K, K)."""
        sums, evidence, model = self._about(speakers)
        model = model.in_room_of(sums)
        return evidence.log_odds(model, model.means(sums))

    def speakers_of(self, sums: Sums, evidence: Evidence, model: SpeakerModel) -> Labels:
        """Those who are found in a usual room show what this one is, and are then found anew."""
        if evidence.merge_cosine is None and len(sums) > 1:
            rough = merge_clusters(model, sums, evidence, ANY_COUNT)
            model = model.in_room_of(sums.by(rough, rough.max() + 1))
        return merge_clusters(model, sums, evidence, self.count)

    def evidence(self, votes: Array | None, is_known: Array | None = None) -> Evidence:
        return Evidence(votes, is_known, self.prior, self.settings.ahc.merge_cosine)

    @property
    def hmm(self) -> HmmSettings:
        hmm = self.settings.hmm
        weight = min(_PIECES_WEIGHT * hmm.speaker_weight, 1e6)
        return replace(hmm, speaker_weight=weight) if self.observed.are_pieces else hmm

    def segment_odds(self, labels: Labels, speakers: int) -> Matrix | None:
        """What the votes and the user say of each segment and speaker: (N, K)."""
        if self.observed.links is None and self.known is None:
            return None
        odds = np.zeros((len(labels), speakers))
        if self.observed.links:
            odds[:, : labels.max() + 1] = log_odds_of(self.observed.links.toward(labels))
        if self.known is not None:
            odds[self.known >= 0] = _CERTAIN * (np.eye(speakers)[labels[self.known >= 0]] - 1)
        return odds

    def _about(self, groups: Labels) -> tuple[Sums, Evidence, SpeakerModel]:
        observed, links = self.observed, self.observed.links
        is_known = None if self.known is None else np.bincount(groups, self.known >= 0) > 0
        evidence = self.evidence(links.among(groups) if links else None, is_known)
        return observed.sums(groups), evidence, observed.speaker_model(self.settings.speakers)

    def _align(self, labels: Labels, names: Sequence[str] | None) -> Assignment:
        present = np.unique(labels[labels >= 0])
        labels = np.where(labels < 0, -1, present.searchsorted(labels))
        odds, observed = self.segment_odds(labels, len(present)), self.observed
        called = [names[speaker] if names else "" for speaker in present]
        result = align(
            observed.trusted, observed.windows, labels, called, self.hmm, self.count.least, odds
        )
        if names is None:
            return replace(result, names=list(map(speaker_name, range(len(result.names)))))
        return result

    def _within_count(self, labels: Labels) -> Labels | None:
        """Other starting labels, if these have too few speakers or too many."""
        speakers, least = len(np.unique(labels[labels >= 0])), self.count.least
        if speakers < least:
            return self.cluster()
        if speakers <= (self.count.most or max(passes.MAX_GROUPS, least)):
            return None
        groups = renumber(labels)
        if speakers > max(passes.MAX_GROUPS, least):
            scale = overlap_scale(self.settings.ahc.first_weight, self.observed.windows)
            tree = passes.merge_groups(self.observed.trusted, groups, scale)
            groups = tree.cut(0, SpeakerCount(least, max(passes.MAX_GROUPS, least)))
        return self.merge(groups)
