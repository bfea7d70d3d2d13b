"""The stage from a recording's embeddings to its turns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pembtools.base.arrays import Vector, logistic
from pembtools.clustering.assignment import Assignment
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.known import corrected
from pembtools.timeline import Region, Turn, merge_regions
from pembtools.turns.confidence import confidence, confidence_features
from pembtools.turns.doubts import doubts
from pembtools.turns.known import Known
from pembtools.turns.making import TurnMaker
from pembtools.turns.second_speaker import doubtful_regions
from pembtools.turns.tidying import TurnRules

_OVERCONFIDENCE = 4.0  # of the log odds between two speakers


class Found(NamedTuple):
    turns: list[Turn]
    speakers: Assignment
    confidence: Vector  # of each segment


@dataclass(frozen=True)
class TurnFinder:
    clusterer: Clusterer
    rules: TurnRules = field(default_factory=TurnRules)
    speech: Sequence[Region] | None = None  # if the user gave it
    overlaps: Sequence[Region] = ()  # With no segmentation, these have a second speaker,
    overlap_posterior: float | None = None  # and so have segments in which one is so likely.

    def find(self) -> Found:
        """What `pemb-ahc | pemb-resegment --confidence` gives."""
        return self.turns_of(self.clusterer.find_speakers())

    def corrected(
        self, found: Found, known: Known, named: Callable[[list[Turn]], list[Turn]] = list
    ) -> Found:
        """`named` gives the names of known voices, to which a correction may refer."""
        if not known:
            return found
        draft = named(found.turns)
        names = known.names_for(draft)
        draft = [turn._replace(speaker=names[turn.speaker]) for turn in draft]
        return self.turns_of(corrected(self.clusterer, draft, known.turns), known)

    def turns_of(self, speakers: Assignment, known: Known | None = None) -> Found:
        observed, windows = self.clusterer.observed, self.clusterer.observed.windows
        features = confidence_features(speakers, observed.embeddings, windows)
        sure = confidence(features, self.clusterer.settings.confidence)
        maker = TurnMaker(windows, self.clusterer.count, self.rules, self.speech, known or Known())
        if observed.segmentation:
            turns = maker.by_frame(speakers, sure, observed.segmentation, observed.are_pieces)
        else:
            turns = maker.by_window(speakers, sure, self._overlaps(speakers))
        return Found(turns, speakers, sure)

    def doubts(self, found: Found, known: Known) -> list[Turn]:
        observed = self.clusterer.observed
        labels, names = found.speakers.labels, found.speakers.names
        start, end = (times.tolist() for times in observed.windows.spans())
        segments = map(Turn, start, end, map(names.__getitem__, labels), found.confidence.tolist())
        seconds, is_known = np.bincount(labels, observed.seconds), np.isin(names, known.names)
        same = logistic(self.clusterer.odds_between(labels) / _OVERCONFIDENCE)
        same *= ~is_known[:, None] & (is_known | (seconds > seconds[:, None]))
        at_stake = zip(names, (same * np.minimum.outer(seconds, seconds)).max(axis=1), strict=True)
        return doubts(found.turns, known.turns, list(segments), dict(at_stake))

    def _overlaps(self, speakers: Assignment) -> Sequence[Region]:
        if not self.overlap_posterior:
            return self.overlaps
        windows = self.clusterer.observed.windows
        likely = doubtful_regions(speakers, windows, self.overlap_posterior)
        return merge_regions([*self.overlaps, *likely])
