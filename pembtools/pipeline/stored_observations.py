"""The recordings of a working directory, as the clusterer takes them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.clustering.observations import Observations
from pembtools.formats.own.segmentation_table import Segmentations
from pembtools.formats.own.work_dir import WorkDir
from pembtools.timeline import Windows

Embed: TypeAlias = Callable[[Windows], Embeddings]


def segmentations(work: WorkDir, name: str | None) -> Segmentations | None:
    return Segmentations(name, [windows.recording for windows in work.recordings]) if name else None


@dataclass(frozen=True)
class StoredObservations:
    embed: Embed
    local: Segmentations | None = None
    exact: bool = False

    def __call__(self, windows: Windows) -> Observations:
        segmentation = self.local.for_windows(windows) if self.local else None
        return Observations(self.embed(windows), windows, segmentation, self.exact)
