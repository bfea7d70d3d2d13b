"""From a recording's embeddings to its final turns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import Settings
from pembtools.base.arrays import Labels, Matrix, Vector
from pembtools.clustering.assignment import Assignment
from pembtools.clustering.by_the_book.passes import cluster
from pembtools.clustering.hmm.resegmentation import resegment
from pembtools.clustering.links import Links
from pembtools.clustering.merge_tree import ANY_COUNT, SpeakerCount
from pembtools.clustering.pieces.evidence import Evidence
from pembtools.clustering.pieces.merging import cluster_pieces
from pembtools.clustering.pieces.precisions import with_fitted_precisions
from pembtools.clustering.pieces.reassigning import piece_sureness, reassign
from pembtools.frontend.segmentation.local_speakers import FRAME_RATE, Segmentation
from pembtools.timeline import (
    ANONYMOUS,
    Region,
    Turn,
    Windows,
    merge_regions,
    speaker_name,
    turns_from_labels,
)
from pembtools.turns.confidence import confidence, confidence_features
from pembtools.turns.second_speaker import second_turns
from pembtools.turns.tidying import TurnRules, tidy, with_speakers

_SURE_OVERLAP = 1.0  # seconds of it that prove a second speaker


@dataclass(frozen=True)
class Labelling:
    """All that is known about one recording when its speakers are sought."""

    embeddings: Embeddings
    windows: Windows
    settings: Settings
    count: SpeakerCount = ANY_COUNT
    rules: TurnRules = field(default_factory=TurnRules)
    segmentation: Segmentation | None = None
    speech: Sequence[Region] | None = None  # if the user gave it
    as_windows: bool = False  # whether even pieces go through the two passes and the HMM
    summaries: Matrix | None = None  # of the pooled statistics, which only pieces use

    def find_turns(self) -> list[Turn]:
        """What `pemb-ahc | pemb-resegment --confidence` gives."""
        checked = replace(self, count=self.count.checked(self.windows))
        return checked.turns(checked.refine(checked.cluster()))

    @cached_property
    def links(self) -> Links | None:
        return Links.between(self.windows, self.segmentation) if self.segmentation else None

    @cached_property
    def pieces(self) -> Evidence | None:
        """Windows that share no samples, and have a segmentation, are taken as its pieces."""
        if (
            not (self.segmentation and self.links)
            or self.as_windows
            or not self.windows.are_disjoint
        ):
            return None
        clarity = self.segmentation.clarity(self.windows)
        plain = Evidence.of(
            self.embeddings, self.windows, clarity, self.links, self.settings.pieces
        )
        return plain if self.summaries is None else with_fitted_precisions(plain, self.summaries)

    def cluster(self, exact: bool = False) -> Labels:
        ahc = self.settings.ahc
        if self.pieces is None or ahc.scale is not None:
            return cluster(self.embeddings, self.windows, ahc, self.count, exact, self.links)
        return cluster_pieces(self.pieces, ahc.threshold, self.count.checked(self.windows))

    def refine(self, labels: Labels, names: Sequence[str] | None = None) -> Assignment:
        if self.pieces is not None:
            return reassign(self.pieces, labels, self.count.checked(self.windows), names)
        embeddings = self.embeddings
        if self.segmentation:  # A window that holds two voices says less about either.
            purity = self.segmentation.purity(self.windows)
            embeddings = embeddings.trusted(purity / purity.mean())
        windows, settings = self.windows, self.settings
        return resegment(embeddings, windows, labels, settings, self.count, names, self.links)

    def turns(
        self, result: Assignment, with_confidence: bool = True, overlaps: Sequence[Region] = ()
    ) -> list[Turn]:
        windows, rules = self.windows, self.rules
        sureness = self._sureness(result) if with_confidence else None
        by_window = turns_from_labels(windows, result.labels, sureness, result.names)
        speech = None if self.speech is None else merge_regions(self.speech, rules.min_pause or 0)
        if self.segmentation is None:
            second = second_turns(result, windows, overlaps, with_confidence)
            turns = tidy(by_window + second, replace(rules, exclusive=not second), speech)
            return with_speakers(turns, self.count.least, by_window)
        from pembtools.turns.from_frames import frame_turns  # Its scipy is slow to import.

        if rules.min_pause is None:
            rules = replace(rules, min_pause=self.segmentation.min_pause)
        if len(result.names) == 1 and self.count.most != 1 and _has_overlap(self.segmentation):
            result = _with_unheard_speaker(result)
        local, are_pieces = self.segmentation, self.pieces is not None
        parts = frame_turns(result, windows, local, sureness, rules.exclusive, speech, are_pieces)
        return _renumbered(with_speakers(tidy(parts, rules, speech), self.count.least, by_window))

    def _sureness(self, result: Assignment) -> Vector:
        if self.pieces is not None:
            return piece_sureness(self.pieces, result)
        features = confidence_features(result, self.embeddings, self.windows)
        return confidence(features, self.settings.confidence)


def _has_overlap(segmentation: Segmentation) -> bool:
    return (segmentation.voices() >= 1.5).sum() >= _SURE_OVERLAP * FRAME_RATE


def _with_unheard_speaker(result: Assignment) -> Assignment:
    """Someone who talks only over another has no x-vector, but is there."""
    name = speaker_name(0 if result.names == [speaker_name(1)] else 1)
    posteriors = np.pad(result.posteriors, ((0, 0), (0, 1)))
    return replace(result, names=[*result.names, name], posteriors=posteriors)


def _renumbered(turns: list[Turn]) -> list[Turn]:
    """Our own anonymous names count up in order of first appearance. Other names stay."""
    names = dict.fromkeys(turn.speaker for turn in turns)
    if not all(map(ANONYMOUS.fullmatch, names)):
        return turns
    new = {name: speaker_name(label) for label, name in enumerate(names)}
    return [turn._replace(speaker=new[turn.speaker]) for turn in turns]
