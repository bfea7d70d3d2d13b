"""The stage for recordings in which each speaker has a channel."""

import logging
from collections.abc import Sequence

import numpy as np

from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.speech import vad
from pembtools.frontend.speech.regions import SpeechOptions, speech_regions
from pembtools.pipeline.listening import speech_probabilities
from pembtools.timeline import Region, Turn, merge_regions, speaker_name, true_runs
from pembtools.turns.tidying import TurnRules, tidy, with_speakers

log = logging.getLogger(__name__)

_DIP = 0.2  # seconds for which a voice may sink into the leakage between two syllables


def suggest_if_they_differ(audio: Audio, name: str) -> None:
    if len(audio.own_sound) > 1:
        log.info("%s: the channels differ; if each is a speaker's, try --channels speakers", name)


def turns_of(
    audio: Audio, name: str, count: SpeakerCount, rules: TurnRules, speech: Sequence[Region] | None
) -> list[Turn]:
    """Empty unless the channels can be the speakers."""
    found = _own_speech(audio, SpeechOptions().with_pause(rules.min_pause))
    speakers = len({turn.speaker for turn in found})
    if speakers < 2 or count.clamp(speakers, max(speakers, count.least)) != speakers:
        cause = f"{speakers} channels hold speech, which does not fit the speaker count"
        cause = cause if speakers > 1 else "no two channels hold speech of their own"
        log.warning("%s: %s; it is diarized as a mix", name, cause)
        return []
    given = None if speech is None else merge_regions(speech, rules.min_pause or 0)
    return with_speakers(tidy(found, rules, given), count.least, found)


def _own_speech(audio: Audio, options: SpeechOptions) -> list[Turn]:
    """Where each channel holds speech that did not leak in. Its confidence is the detector's."""
    turns = []
    for channel, own in audio.own_sound.items():
        probabilities, seconds = speech_probabilities(audio.only(channel), f"channel {channel}")
        sounding = merge_regions((true_runs(own) * audio.levels.step).tolist(), _DIP)
        gate = np.zeros(len(probabilities), np.float32)
        for start, end in sounding:
            gate[round(start / vad.STEP) : round(end / vad.STEP)] = 1
        for start, end in speech_regions(gate * probabilities, vad.STEP, seconds, options):
            heard = probabilities[int(start / vad.STEP) : int(end / vad.STEP) + 1]
            turns.append(Turn(start, end, speaker_name(channel), float(heard.mean())))
    return turns
