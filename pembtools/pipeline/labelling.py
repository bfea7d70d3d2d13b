"""The stage from a recording's embeddings to its turns: cluster, refine, and make turns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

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
from pembtools.frontend.segmentation.local_speakers import Segmentation
from pembtools.timeline import (
    Region,
    Turn,
    Windows,
)
from pembtools.turns.confidence import confidence, confidence_features
from pembtools.turns.making import TurnMaker
from pembtools.turns.tidying import TurnRules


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
    summaries: Matrix | None = None  # of the pooled statistics, which only pieces use
    as_windows: bool = False  # whether even pieces go through the two passes and the HMM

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
        sureness = self._sureness(result) if with_confidence else None
        maker = TurnMaker(self.windows, self.count, self.rules, self.speech)
        if self.segmentation is None:
            return maker.by_window(result, sureness, overlaps)
        return maker.by_frame(result, sureness, self.segmentation, self.pieces is not None)

    def _sureness(self, result: Assignment) -> Vector:
        if self.pieces is not None:
            return piece_sureness(self.pieces, result)
        features = confidence_features(result, self.embeddings, self.windows)
        return confidence(features, self.settings.confidence)
