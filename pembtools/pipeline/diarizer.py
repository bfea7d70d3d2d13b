"""From a recording to its turns: the order of the stages."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial

from pembtools.clustering.merge_tree import ANY_COUNT, SpeakerCount
from pembtools.clustering.observations import Observations
from pembtools.formats.times.segments import Segment, name_regions, regions_of
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.segmentation.local_speakers import Segmentation
from pembtools.pipeline import channel_speech, listening
from pembtools.pipeline.channels import ONE_VOICE, HeardChannels, UnfitError
from pembtools.pipeline.embedding import choose_cutter, embed_speech
from pembtools.pipeline.heard import Heard
from pembtools.pipeline.keeping import Keeper
from pembtools.pipeline.models import Models
from pembtools.runtime.progress import in_parts, stage
from pembtools.timeline import Turn, regions_alone
from pembtools.turns.known import Known
from pembtools.turns.tidying import TurnRules
from pembtools.voices.identities import Diarized, Identifier

log = logging.getLogger(__name__)

SHORTEST_ALONE = 0.25


@dataclass(frozen=True)
class Request:
    """What the user says of one recording, and wants of it."""

    count: SpeakerCount = ANY_COUNT
    known: Known = field(default_factory=Known)
    speech: Sequence[Segment] | None = None  # in place of detection
    rules: TurnRules = field(default_factory=TurnRules)
    wpe: bool = False
    speaker_per_channel: bool = False
    tracks: Sequence[str] = ()  # the one speaker of each channel, if the user has named them
    window: float | None = None  # With neither this nor a period, a segmenter cuts pieces.
    period: float | None = None
    with_voices: bool = False  # whether to describe each speaker, for naming and linking
    with_doubts: bool = False


@dataclass(frozen=True)
class Diarizer:
    models: Models
    identifier: Identifier | None = None  # whose names known turns may refer to
    keeper: Keeper = field(default_factory=Keeper)

    def __call__(self, audio: Audio, name: str, request: Request) -> Diarized:
        return self.run(audio, name, request)[0]

    def run(
        self, audio: Audio, name: str, request: Request
    ) -> tuple[Diarized, Heard | HeardChannels | None]:
        """Also gives what was heard. Tracks with names leave nothing to cluster."""
        request.known.check(request.count, audio.seconds)
        rate = self.models.extractor.rate
        with listening.dereverberated(audio, rate) if request.wpe else nullcontext(audio) as sound:
            if request.tracks:
                return _by_track(sound, request), None
            if request.speaker_per_channel:
                try:
                    channels = self._hear_channels(sound, name, request)
                    return _clustered(channels, request), channels
                except UnfitError as cause:
                    log.warning("%s; it is diarized as a mix", cause)
            else:
                channel_speech.suggest_if_they_differ(sound, name)
            mix = self._hear(sound, name, request)
        if mix.observed is None:
            log.warning("no speech in %s", name)
        return _clustered(mix, request), mix

    def voices_in(self, audio: Audio, name: str, turns: list[Turn]) -> Diarized:
        """Of turns that are known already, from where each speaker talks alone."""
        alone = regions_alone(turns, SHORTEST_ALONE).values()
        speech = [segment for regions in alone for segment in name_regions(name, regions)]
        return self._embed(audio, name, speech, None, Request(with_voices=True)).described(turns)

    def _hear(self, audio: Audio, name: str, request: Request) -> Heard:
        local, speech = None, request.speech
        if self.models.segmenter:
            local = Segmentation(listening.segment(self.models.segmenter, audio, speech))
            self.keeper.segmentation(name, local.chunks)
        if speech is None:
            speech = name_regions(name, listening.find_speech(audio, local, request.rules))
        return self._embed(audio, name, speech, local, request)

    def _hear_channels(self, audio: Audio, name: str, request: Request) -> HeardChannels:
        def within(own: dict[int, list[Turn]], channel: int) -> Heard:
            """One at a time, as what overlaps a voice here is mostly another channel's echo."""
            speech = name_regions(name, [turn[:2] for turn in own[channel]])
            plain = replace(request, speech=speech, rules=TurnRules(exclusive=True))
            heard = Diarizer(self.models)._hear(audio.only(channel), name, plain)
            return replace(heard, prior=ONE_VOICE)

        own = channel_speech.own_speech(audio, request.rules)
        speech = None if request.speech is None else regions_of(request.speech)
        channels = HeardChannels(name, audio.channels, own, request.rules, speech, self.identifier)
        channels.check(request.count)
        if request.count.most == len(own) and not request.with_voices:
            return channels
        return replace(channels, within=in_parts(partial(within, own), list(own)))

    def _embed(
        self,
        audio: Audio,
        name: str,
        speech: Sequence[Segment],
        local: Segmentation | None,
        request: Request,
    ) -> Heard:
        cut = choose_cutter(self.models, local, request.window, request.period)
        found = embed_speech(
            self.models, audio, name, speech, cut, self.keeper, request.with_voices
        )
        observed = found and Observations(found.embeddings, found.windows, local)
        given = None if request.speech is None else regions_of(request.speech)
        xvectors = found.xvectors if found else None
        return Heard(self.models.backend, observed, xvectors, self.identifier, request.rules, given)


def _clustered(heard: Heard | HeardChannels, request: Request) -> Diarized:
    with stage("clustering", 1):
        return heard.diarize(request.count, request.known, request.with_doubts)


def _by_track(audio: Audio, request: Request) -> Diarized:
    speech = None if request.speech is None else regions_of(request.speech)
    return channel_speech.named_tracks(audio, request.tracks, request.rules, speech)
