"""What one recording shows of its speakers, whatever the settings and the user say."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.plda.spherical import speakers_share
from pembtools.backend.settings import SpeakerSettings
from pembtools.base.arrays import Labels, Vector
from pembtools.clustering.by_the_book import passes
from pembtools.clustering.links import Links
from pembtools.clustering.scales import overlap_scale
from pembtools.clustering.speaker_model import SpeakerModel
from pembtools.clustering.sums import Sums
from pembtools.frontend.segmentation.local_speakers import Segmentation
from pembtools.timeline import Windows


@dataclass(frozen=True)
class Observations:
    """A segment is a window, or a piece of one voice. All that is slow to work out is kept."""

    embeddings: Embeddings
    windows: Windows
    segmentation: Segmentation | None = None
    exact: bool = False  # whether even a long recording is searched whole, and not in blocks
    _groups: dict[tuple[float, float, int], Labels] = field(default_factory=dict, init=False)

    @cached_property
    def are_pieces(self) -> bool:
        return self.segmentation is not None and self.windows.are_disjoint

    @cached_property
    def links(self) -> Links | None:
        return Links.between(self.windows, self.segmentation) if self.segmentation else None

    @cached_property
    def trusted(self) -> Embeddings:
        """A segment that may hold two voices, or none, says less about its speaker."""
        if self.segmentation is None:
            return self.embeddings
        if self.are_pieces:
            return self.embeddings.trusted(self.segmentation.clarity(self.windows) ** 2)
        purity = self.segmentation.purity(self.windows)
        return self.embeddings.trusted(purity / purity.mean())

    @cached_property
    def seconds(self) -> Vector:
        """That each segment stands for."""
        start, end = self.windows.spans()
        return end - start

    def groups(self, weight: float, threshold: float = 0.0, least: int = 1) -> Labels:
        """Of the first pass."""
        if (key := (weight, threshold, least)) not in self._groups:
            in_small_blocks = self.are_pieces and not self.exact
            block = passes.BLOCK_PIECES if in_small_blocks else self.block_size
            scale = overlap_scale(weight, self.windows)
            self._groups[key] = passes.first_pass(self.trusted, scale, block, threshold, least)
        return self._groups[key]

    def keep_groups(self, weight: float, groups: Labels) -> None:
        """What `groups(weight)` gave in an earlier run."""
        self._groups[weight, 0.0, 1] = groups

    @property
    def block_size(self) -> int:
        return passes.block_size(self.windows, self.exact)

    def sums(self, labels: Labels) -> Sums:
        return Sums.of(self._counted, self.seconds, labels)

    def speaker_model(self, settings: SpeakerSettings) -> SpeakerModel:
        return SpeakerModel(settings, *self._scales)

    @cached_property
    def _counted(self) -> Embeddings:
        """Each moment counts once. The x-vector of a short segment is also biased by its words."""
        duration = self.windows.duration
        return self.trusted.trusted(self.seconds / np.sqrt(duration * duration.max()))

    @cached_property
    def _scales(self) -> tuple[Vector, float, float]:
        """The last three arguments of a new `SpeakerModel`."""
        counted, is_whole = self._counted, self.windows.are_whole()
        whitening = np.sqrt(counted.weight.mean(axis=0))
        weight = float((counted.weight.mean(axis=1) * counted.trust)[is_whole].sum()) + 1e-30
        per_second = weight / (self.seconds[is_whole].sum() + 1e-9)
        usual = per_second * self.windows.duration.max()
        share = speakers_share(counted.mean, self.windows, whitening, usual / (1 + usual))
        return whitening, per_second, (1 - share) / share
