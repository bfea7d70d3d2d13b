"""What is kept of a recording's audio, so that it can be clustered again and again."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pembtools.backend.model import Model
from pembtools.base.arrays import Matrix
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.observations import Observations
from pembtools.pipeline.turn_finding import Found, TurnFinder
from pembtools.timeline import Region, Turn
from pembtools.turns.known import Known
from pembtools.turns.tidying import TurnRules
from pembtools.voices.identities import Diarized, Identifier


@dataclass(frozen=True)
class Heard:
    """Of a mix, or of one channel. It holds no audio and no net."""

    backend: Model
    observed: Observations | None  # None if there is no speech
    xvectors: Matrix | None = None  # kept only for the voices
    identifier: Identifier | None = None  # whose names known turns may refer to
    rules: TurnRules = field(default_factory=TurnRules)
    speech: Sequence[Region] | None = None  # if the user gave it
    prior: float = 0.0  # log odds, beforehand, that any two clusters are one person
    _drafts: dict[SpeakerCount, Found] = field(default_factory=dict, init=False)

    def diarize(self, count: SpeakerCount, known: Known, with_doubts: bool = False) -> Diarized:
        if self.observed is None:
            return Diarized(known.over([]), certain=known.names)
        count = count.checked(self.observed.windows)
        clusterer = Clusterer(self.observed, self.backend.settings, count, self.prior)
        finder = TurnFinder(clusterer, self.rules, self.speech)
        if count not in self._drafts:
            self._drafts[count] = finder.find()
        found = finder.corrected(self._drafts[count], known, self._named)
        unsure = finder.doubts(found, known) if with_doubts else []
        return replace(self.described(found.turns), doubts=unsure, certain=known.names)

    def described(self, turns: list[Turn]) -> Diarized:
        """With the voice of each speaker, if the x-vectors were kept."""
        if self.observed is None or self.xvectors is None or not turns:
            return Diarized(turns)
        embeddings, windows = self.observed.embeddings, self.observed.windows
        return Diarized.with_voices(turns, embeddings, self.xvectors, windows, self.backend)

    def _named(self, turns: list[Turn]) -> list[Turn]:
        return self.identifier.by_voice(self.described(turns)) if self.identifier else turns
