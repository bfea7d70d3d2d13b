"""From a recording to its turns."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.precisions.pooled_summaries import summarise
from pembtools.base.arrays import Matrix
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError
from pembtools.extractors.interface import Extracted, extract_recording
from pembtools.formats.times.segments import (
    Segment,
    as_windows,
    by_channel,
    name_regions,
    regions_of,
)
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.segmentation.local_speakers import Segmentation
from pembtools.frontend.segmentation.pieces import Pieces
from pembtools.frontend.speech.regions import FOR_SEGMENTER, SpeechOptions
from pembtools.frontend.windows import WINDOW, Cutter, SlidingWindows
from pembtools.pipeline import listening
from pembtools.pipeline.keeping import Keeper
from pembtools.pipeline.labelling import Labelling
from pembtools.pipeline.models import Models
from pembtools.runtime.progress import progress
from pembtools.timeline import Region, Turn, Windows, merge_regions, regions_alone, speaker_name
from pembtools.turns.tidying import TurnRules, tidy, with_speakers
from pembtools.voices.identities import Diarized

log = logging.getLogger(__name__)

SHORTEST_ALONE = 0.25


class _Embedded(NamedTuple):
    embeddings: Embeddings
    windows: Windows
    xvectors: Matrix | None  # kept only for the voices
    summaries: Matrix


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

    def __call__(
        self, audio: Audio, name: str, count: SpeakerCount, given: Sequence[Segment] | None = None
    ) -> Diarized:
        """The stages in order. `given` speech takes the place of detection."""
        speech = None if given is None else regions_of(given)
        with self._dereverberated(audio) as heard:
            if turns := self._turns_of_channels(heard, name, count, speech):
                return self.hear(heard, name, turns, True) if self.with_voices else Diarized(turns)
            segmentation = self._segment(heard, name, given)
            segments = self._find_speech(heard, name, segmentation) if given is None else given
            embedded = self._embed(name, self._extract(heard, name, segments, segmentation))
        if embedded is None:
            log.warning("no speech in %s", name)
            return Diarized([])
        embeddings, windows, _, summaries = embedded
        settings = self.models.backend.settings
        known = Labelling(embeddings, windows, settings, count, self.rules, segmentation, speech)
        return self._described(replace(known, summaries=summaries).find_turns(), embedded)

    def hear(
        self, audio: Audio, name: str, turns: list[Turn], own_channels: bool = False
    ) -> Diarized:
        """The voices in turns that are known already, from where each speaker talks alone."""
        channels = {speaker_name(channel): channel for channel in range(audio.channels)}
        segments = [
            segment
            for speaker, regions in regions_alone(turns, SHORTEST_ALONE).items()
            for segment in name_regions(name, regions, channels[speaker] if own_channels else None)
        ]
        return self._described(turns, self._embed(name, self._extract(audio, name, segments)))

    def _described(self, turns: list[Turn], embedded: _Embedded | None) -> Diarized:
        if embedded is None or embedded.xvectors is None:
            return Diarized(turns)
        (embeddings, windows, *_), model = embedded, self.models.backend
        return Diarized.with_voices(turns, embeddings, embedded.xvectors, windows, model)

    def _dereverberated(self, audio: Audio) -> AbstractContextManager[Audio]:
        rate = self.models.extractor.rate
        return listening.dereverberated(audio, rate) if self.wpe else nullcontext(audio)

    def _turns_of_channels(
        self, audio: Audio, name: str, count: SpeakerCount, speech: Sequence[Region] | None
    ) -> list[Turn]:
        """Empty unless they are asked for, and the channels can be the speakers."""
        if not self.speaker_per_channel:
            if len(audio.own_sound) > 1:
                log.info(
                    "%s: the channels differ; if each is a speaker's, try --channels speakers", name
                )
            return []
        found = listening.channel_turns(audio, self._with_pause(SpeechOptions()))
        speakers = len({turn.speaker for turn in found})
        if speakers < 2 or count.clamp(speakers, max(speakers, count.least)) != speakers:
            cause = f"{speakers} channels hold speech, which does not fit the speaker count"
            cause = cause if speakers > 1 else "no two channels hold speech of their own"
            log.warning("%s: %s; it is diarized as a mix", name, cause)
            return []
        given = None if speech is None else merge_regions(speech, self.rules.min_pause or 0)
        return with_speakers(tidy(found, self.rules, given), count.least, found)

    def _segment(
        self, audio: Audio, name: str, given: Sequence[Segment] | None
    ) -> Segmentation | None:
        if self.models.segmenter is None:
            return None
        channels = by_channel(given or [])
        heard = audio.only(*channels) if len(channels) == 1 else audio
        chunks = listening.segment(self.models.segmenter, heard)
        self.keeper.segmentation(name, chunks)
        return Segmentation(chunks)

    def _find_speech(
        self, audio: Audio, name: str, segmentation: Segmentation | None
    ) -> list[Segment]:
        if segmentation:
            return name_regions(name, segmentation.speech(self._with_pause(FOR_SEGMENTER)))
        return name_regions(name, listening.detect_speech(audio, self._with_pause(SpeechOptions())))

    def _with_pause(self, options: SpeechOptions) -> SpeechOptions:
        given = self.rules.min_pause
        return options if given is None else replace(options, min_pause=given)

    def _cutter(self, segmentation: Segmentation | None) -> Cutter:
        """A single pass that was tuned on windows holds for those only."""
        for_windows = self.window or self.period or self.models.backend.settings.ahc.scale
        if segmentation and not for_windows:
            return Pieces(segmentation)
        window, usual = self.window or WINDOW, 0.25 if self.models.extractor.shares_frames else 0.5
        return SlidingWindows(window, self.period or min(window, usual))

    def _extract(
        self,
        audio: Audio,
        name: str,
        speech: Sequence[Segment],
        segmentation: Segmentation | None = None,
    ) -> Iterator[Extracted]:
        batches = extract_recording(
            self.models.extractor, audio, speech, self._cutter(segmentation)
        )
        with progress(None, "x-vectors", "s", total=round(audio.seconds)) as bar:
            for batch in self.keeper.xvectors(name, batches):
                bar.update(int(batch.windows[-1].end) - bar.n)
                yield batch

    def _embed(self, name: str, batches: Iterable[Extracted]) -> _Embedded | None:
        """Statistics are large, so each batch's give way to its precisions at once."""
        model, segments, xvectors, summaries, precisions = self.models.backend, [], [], [], []
        for batch in batches:
            segments += batch.windows
            xvectors.append(batch.xvectors)
            summaries.append(summarise(batch.stats))
            precisions += [self._precisions(batch)] if model.has_trained_net else []
        order = sorted(range(len(segments)), key=segments.__getitem__)  # Channels come in turn.
        segments = [segments[row] for row in order]
        trust = _stacked(precisions, order) if precisions else None
        self.keeper.precisions(name, [segment.key for segment in segments], trust)
        if not segments:
            return None
        windows = as_windows(name, segments)
        rows = _stacked(xvectors, order)
        embeddings, kept = model.embed(rows, windows, trust), rows if self.with_voices else None
        return _Embedded(embeddings, windows, kept, _stacked(summaries, order))

    def _precisions(self, batch: Extracted) -> Matrix:
        net = self.models.backend.net
        assert net is not None
        reads_xvectors = net.layout == "raw" and batch.xvectors.shape[1] in net.stats_dims
        inputs = batch.xvectors if reads_xvectors else batch.stats
        if inputs.shape[1] not in net.stats_dims:
            raise InputError(
                f"the extractor's statistics have dimension {inputs.shape[1]}, but the "
                f"model's precision net takes {net.stats_dims[0]}"
            )
        return net(inputs, as_windows("", batch.windows).duration)


def _stacked(parts: list[Matrix], order: Sequence[int]) -> Matrix:
    """Empties `parts`, so that a long recording's rows are not held twice."""
    rows = np.concatenate(parts)
    parts.clear()
    return rows[order]
