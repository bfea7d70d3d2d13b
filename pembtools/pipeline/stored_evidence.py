"""What a working directory knows of its recordings, beside their embeddings."""

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import Settings
from pembtools.formats.own.segmentation_table import Segmentations
from pembtools.formats.own.stats_table import read_summaries
from pembtools.formats.own.work_dir import WorkDir
from pembtools.pipeline.labelling import Labelling
from pembtools.timeline import Windows


class StoredEvidence:
    """A segmentation, if one is named, and the pooled statistics of its pieces."""

    def __init__(self, work: WorkDir, segmentation: str | None) -> None:
        names = [windows.recording for windows in work.recordings]
        self._local = Segmentations(segmentation, names) if segmentation else None
        pieces = [own for own in work.recordings if segmentation and own.are_disjoint]
        self._summaries = read_summaries(work, pieces) if pieces else {}
        self.all_pieces = 0 < len(pieces) == len(names)

    @classmethod
    def of_pieces(cls, work: WorkDir) -> "StoredEvidence | None":
        """None if the folder holds windows."""
        segmentation = work.segmentation_of_pieces()
        return cls(work, segmentation) if segmentation else None

    def __call__(self, embeddings: Embeddings, windows: Windows, settings: Settings) -> Labelling:
        return Labelling(
            embeddings,
            windows,
            settings,
            segmentation=self._local.for_windows(windows) if self._local else None,
            summaries=self._summaries.get(windows.recording),
        )
