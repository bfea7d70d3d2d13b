"""Recordings with their references, on which settings and models are compared."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pembtools.backend.model import Model
from pembtools.backend.settings import Settings
from pembtools.base.arrays import Labels, Vector
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.observations import Observations
from pembtools.errors import InputError
from pembtools.evaluation.error_rates import Errors, score
from pembtools.evaluation.window_scorer import WindowScorer
from pembtools.formats.own.segmentation_table import Segmentations
from pembtools.pipeline.stored_observations import Embed, StoredObservations
from pembtools.pipeline.turn_finding import TurnFinder
from pembtools.runtime.progress import counted, progress
from pembtools.timeline import Region, Turn, Windows

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Labelled:
    recordings: Sequence[Windows]
    scorers: Sequence[WindowScorer]
    reference: Mapping[str, Sequence[Turn]]
    uem: Mapping[str, Sequence[Region]] | None = None
    local: Segmentations | None = None  # if the windows are its pieces

    @classmethod
    def of(
        cls,
        recordings: Sequence[Windows],
        reference: Mapping[str, Sequence[Turn]],
        uem: Mapping[str, Sequence[Region]] | None = None,
        local: Segmentations | None = None,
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
        return cls(kept, scorers, reference, uem, local)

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

    def errors(self, labels: Sequence[Labels]) -> Vector:
        """Each recording's part of the overall DER, with one speaker for each window."""
        seconds = [s.error_seconds(own) for s, own in zip(self.scorers, labels, strict=True)]
        return 100 * np.array(seconds) / self.speech

    def observed(self, embed: Embed) -> list[Observations]:
        return list(map(StoredObservations(embed, self.local), self.recordings))

    def chain_errors(self, observed: Sequence[Observations], settings: Settings) -> list[Errors]:
        """What `pemb-ahc | pemb-resegment | pemb-score` gives for each of these recordings."""
        errors = []
        for recording in progress(observed, "diarizing", "recording"):
            name, found = recording.windows.recording, TurnFinder(Clusterer(recording, settings))
            uem = self.uem[name] if self.uem else None
            errors.append(score(self.reference[name], found.find().turns, uem=uem))
        return errors

    def only(self, rows: Iterable[int]) -> "Labelled":
        kept = list(rows)
        recordings, scorers = [self.recordings[i] for i in kept], [self.scorers[i] for i in kept]
        return replace(self, recordings=recordings, scorers=scorers)

    def sample(self, most_windows: int) -> "Labelled":
        """Evenly spread recordings, so that a comparison stays quick on a large corpus."""
        stride = 1 + sum(map(len, self.recordings)) // most_windows
        return self.only(range(0, len(self.recordings), stride))


def der(errors: Iterable[Errors]) -> float:
    return sum(errors, Errors()).der


def wins(new: Sequence[Errors], old: Sequence[Errors], standard_errors: float) -> bool:
    """Whether the recordings' gains in DER add up to more than their spread explains."""
    seconds = [(b.der - a.der) * b.speech for a, b in zip(new, old, strict=True)]
    gains = np.array(seconds) / max(sum(errors.speech for errors in old), 1e-9)
    return bool(gains.sum() > standard_errors * gains.std() * np.sqrt(len(gains)) + 0.01)
