"""The speaker-count options, applied to each recording."""

import logging
from typing import Any

from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.formats.kaldi.keyed_text import read_speaker_counts

log = logging.getLogger(__name__)


class Counts:
    def __init__(
        self,
        num_speakers: int | None,
        min_speakers: int | None,
        max_speakers: int | None,
        reco2num_spk: str | None,
    ) -> None:
        self._general = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
        self._name = reco2num_spk
        self._listed = (
            read_speaker_counts(reco2num_spk.removeprefix("ark,t:").removeprefix("ark:"))
            if reco2num_spk
            else {}
        )

    @classmethod
    def taken_from(cls, settings: dict[str, Any]) -> "Counts":
        names = "num_speakers", "min_speakers", "max_speakers", "reco2num_spk"
        return cls(*map(settings.pop, names))

    def __call__(self, recording: str) -> SpeakerCount:
        if recording in self._listed:
            return SpeakerCount(self._listed[recording], self._listed[recording])
        if self._name:
            log.warning("%s has no count for %s", self._name, recording)
        return self._general
