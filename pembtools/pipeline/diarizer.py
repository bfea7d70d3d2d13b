"""From a recording to its turns: the order of the stages."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial

from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.observations import Observations
from pembtools.formats.times.segments import Segment, name_regions, regions_of
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.segmentation.local_speakers import Segmentation
from pembtools.pipeline import channels, listening
from pembtools.pipeline.embedding import Embedded, choose_cutter, embed_speech
from pembtools.pipeline.keeping import Keeper
from pembtools.pipeline.models import Models
from pembtools.pipeline.turn_finding import TurnFinder
from pembtools.timeline import Region, Turn, regions_alone
from pembtools.turns.doubts import doubts
from pembtools.turns.known import Known
from pembtools.turns.tidying import TurnRules
from pembtools.voices.identities import Diarized, Identifier

log = logging.getLogger(__name__)

SHORTEST_ALONE = 0.25


@dataclass(frozen=True)
class Diarizer:
    models: Models
    rules: TurnRules = field(default_factory=TurnRules)
    wpe: bool = False
    speaker_per_channel: bool = False
    window: float | None = None  # With neither this nor a period, a segmenter cuts pieces.
    period: float | None = None
    keeper: Keeper = field(default_factory=Keeper)
    with_voices: bool = False  # whether to describe each speaker, for naming and linking
    with_doubts: bool = False
    identifier: Identifier | None = None  # whose names known turns may refer to
    prior: float = 0.0  # log odds, beforehand, that any two clusters are one person

    def __call__(
        self,
        audio: Audio,
        name: str,
        count: SpeakerCount,
        given: Sequence[Segment] | None = None,
        known: Known | None = None,
    ) -> Diarized:
        """`given` speech takes the place of detection."""
        (known := known or Known()).check(count, audio.seconds)
        speech, rate = None if given is None else regions_of(given), self.models.extractor.rate
        with listening.dereverberated(audio, rate) if self.wpe else nullcontext(audio) as heard:
            if not self.speaker_per_channel:
                channels.suggest_if_they_differ(heard, name)
            elif result := self._by_channel(heard, name, count, speech, known):
                return result
            local = None
            if self.models.segmenter:
                local = Segmentation(listening.segment(self.models.segmenter, heard, given))
                self.keeper.segmentation(name, local.chunks)
            if given is None:
                given = name_regions(name, listening.find_speech(heard, local, self.rules))
            embedded = self._embed(heard, name, given, local)
        if embedded is None:
            log.warning("no speech in %s", name)
            return Diarized(known.over([]), certain=known.names)
        observed = Observations(embedded.embeddings, embedded.windows, local)
        count = count.checked(embedded.windows)
        clusterer = Clusterer(observed, self.models.backend.settings, count, self.prior)
        finder = TurnFinder(clusterer, self.rules, speech)
        found = finder.corrected(
            finder.find(), known, lambda turns: self._named(self._described(turns, embedded))
        )
        unsure = finder.doubts(found, known) if self.with_doubts else []
        return replace(self._described(found.turns, embedded), doubts=unsure, certain=known.names)

    def hear(
        self,
        audio: Audio,
        name: str,
        turns: list[Turn],
        channel_of: Mapping[str, int] | None = None,
    ) -> Diarized:
        """The voices in turns that are known already, from where each speaker talks alone."""
        segments = [
            segment
            for speaker, regions in regions_alone(turns, SHORTEST_ALONE).items()
            for segment in name_regions(name, regions, channel_of[speaker] if channel_of else None)
        ]
        return self._described(turns, self._embed(audio, name, segments))

    def _by_channel(
        self,
        audio: Audio,
        name: str,
        count: SpeakerCount,
        speech: list[Region] | None,
        known: Known,
    ) -> Diarized | None:
        def described(found: Diarized) -> Diarized:
            voices = self.with_voices and self.hear(audio, name, found.turns, found.channels)
            return replace(voices or found, channels=found.channels)

        within = partial(self._within, name)
        found = channels.turns_of(audio, name, count, self.rules, speech, within)
        if found and known:
            draft = self._named(described(found))
            found = channels.corrected(audio, name, found, draft, known, count, within)
        if not found:
            return None
        unsure = doubts(found.turns, known.turns) if self.with_doubts else []
        return replace(described(found), doubts=unsure, certain=known.names)

    def _within(
        self, name: str, channel: Audio, speech: list[Region], count: SpeakerCount, known: Known
    ) -> list[Turn]:
        """One at a time, as what overlaps a voice here is mostly the echo of another channel."""
        rules, prior = TurnRules(exclusive=True), channels.ONE_VOICE
        plain = Diarizer(self.models, rules, window=self.window, period=self.period, prior=prior)
        return plain(channel, name, count, name_regions(name, speech), known).turns

    def _named(self, result: Diarized) -> list[Turn]:
        return self.identifier.by_voice(result) if self.identifier else result.turns

    def _embed(
        self, audio: Audio, name: str, speech: Sequence[Segment], local: Segmentation | None = None
    ) -> Embedded | None:
        cut = choose_cutter(self.models, local, self.window, self.period)
        return embed_speech(self.models, audio, name, speech, cut, self.keeper, self.with_voices)

    def _described(self, turns: list[Turn], embedded: Embedded | None) -> Diarized:
        if embedded is None or embedded.xvectors is None:
            return Diarized(turns)
        (embeddings, windows, _), model = embedded, self.models.backend
        return Diarized.with_voices(turns, embeddings, embedded.xvectors, windows, model)
