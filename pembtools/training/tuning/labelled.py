"""Recordings with their references, on which settings and models are compared."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pembtools.backend.model import Model
from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import Settings
from pembtools.base.arrays import Labels, Vector
from pembtools.errors import InputError
from pembtools.evaluation.window_scorer import WindowScorer
from pembtools.pipeline.labelling import Labelling
from pembtools.runtime.progress import counted, progress
from pembtools.timeline import Region, Turn, Windows

log = logging.getLogger(__name__)

Embed: TypeAlias = Callable[[Windows], Embeddings]
Know: TypeAlias = Callable[[Embeddings, Windows, Settings], Labelling]


@dataclass(frozen=True)
class Labelled:
    recordings: Sequence[Windows]
    scorers: Sequence[WindowScorer]
    pieces: Know | None = None  # adds their segmentation, if the windows are pieces

    @classmethod
    def of(
        cls,
        recordings: Sequence[Windows],
        reference: Mapping[str, Sequence[Turn]],
        uem: Mapping[str, Sequence[Region]] | None = None,
        pieces: Know | None = None,
    ) -> "Labelled":
        kept, scorers = [], []
        for windows in recordings:
            name = windows.recording
            if name not in reference or (uem is not None and name not in uem):
                log.warning("%s is not in the reference or the UEM, and is skipped", name)
                continue
            kept.append(windows)
            scorers.append(WindowScorer(windows, reference[name], uem[name] if uem else None))
        if not any(scorer.speech for scorer in scorers):
            raise InputError("the reference and the UEM leave no speech to tune on")
        return cls(kept, scorers, pieces)

    def unseen_by(self, model: Model) -> "Labelled":
        """Without the recordings that the model was trained on, if any others are left.

        Speakers that it has learnt lie further apart than new ones, and would tune it too timid.
        """
        kept = [i for i, own in enumerate(self.recordings) if own.mark not in model.trained_on]
        if not kept:
            log.warning("the model was trained on all these recordings, so they flatter it")
            return self
        if len(kept) < len(self.recordings):
            log.info(
                "tuning on the %s that the model has not seen", counted(len(kept), "recording")
            )
        return self.only(kept)

    @cached_property
    def speech(self) -> float:
        return max(sum(scorer.speech for scorer in self.scorers), 1e-9)

    @cached_property
    def speakers(self) -> int:
        return max(sum(scorer.speakers for scorer in self.scorers), 1)

    def der_and_jer(self, row: int, labels: Labels) -> tuple[float, float]:
        """One recording's part of each."""
        scorer = self.scorers[row]
        return (
            100 * scorer.error_seconds(labels) / self.speech,
            100 * scorer.jaccard_errors(labels) / self.speakers,
        )

    def errors(self, labels: Sequence[Labels]) -> Vector:
        """Each recording's part of the overall DER."""
        seconds = [s.error_seconds(own) for s, own in zip(self.scorers, labels, strict=True)]
        return 100 * np.array(seconds) / self.speech

    def chain_errors(self, embed: Embed, settings: Settings) -> Vector:
        """The same after `pemb-ahc | pemb-resegment`."""
        labels = []
        for windows in progress(self.recordings, "diarizing", "recording"):
            known = self.labelling(embed, windows, settings)
            labels.append(known.refine(known.cluster()).labels)
        return self.errors(labels)

    def labelling(self, embed: Embed, windows: Windows, settings: Settings) -> Labelling:
        return (self.pieces or Labelling)(embed(windows), windows, settings)

    def only(self, rows: Iterable[int]) -> "Labelled":
        kept = list(rows)
        recordings, scorers = [self.recordings[i] for i in kept], [self.scorers[i] for i in kept]
        return replace(self, recordings=recordings, scorers=scorers)

    def sample(self, most_windows: int) -> "Labelled":
        """Evenly spread recordings, so that a comparison stays quick on a large corpus."""
        stride = 1 + sum(map(len, self.recordings)) // most_windows
        return self.only(range(0, len(self.recordings), stride))


def wins(gains: Vector, standard_errors: float) -> bool:
    """Whether the recordings' gains in DER add up to more than their spread explains."""
    return bool(gains.sum() > standard_errors * gains.std() * np.sqrt(len(gains)) + 0.01)
