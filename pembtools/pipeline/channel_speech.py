"""The stage that finds where each channel holds speech of its own."""

import logging
from collections.abc import Sequence

import numpy as np

from pembtools.base.arrays import Array
from pembtools.frontend.audio import echo
from pembtools.frontend.audio.leakage import audible
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.speech import vad
from pembtools.frontend.speech.regions import SpeechOptions, speech_regions
from pembtools.pipeline.listening import speech_probabilities
from pembtools.runtime.progress import in_parts
from pembtools.timeline import Region, Turn, merge_regions, true_runs
from pembtools.turns.tidying import TurnRules, tidy
from pembtools.voices.identities import Diarized

log = logging.getLogger(__name__)

_DIP = 0.2  # seconds for which a voice may sink into the leakage between two syllables


def suggest_if_they_differ(audio: Audio, name: str) -> None:
    if len(audio.own_sound) > 1:
        log.info("%s: the channels differ; if each is a speaker's, try --channels speakers", name)


def named_tracks(
    audio: Audio, names: Sequence[str], rules: TurnRules, speech: Sequence[Region] | None
) -> Diarized:
    """Each channel is the one speaker of that name."""
    own = own_speech(audio, rules)
    for name in (name for channel, name in enumerate(names) if channel not in own):
        log.warning("%s: this track is silent, or holds only what another has too", name)
    turns = [turn._replace(speaker=names[channel]) for channel in own for turn in own[channel]]
    given = None if speech is None else merge_regions(speech, rules.min_pause or 0)
    channels = {names[channel]: channel for channel in own}
    return Diarized(tidy(turns, rules, given), channels=channels, certain=list(channels))


def own_speech(audio: Audio, rules: TurnRules) -> dict[int, list[Turn]]:
    """Where each channel holds speech that did not leak in. Its confidence is the detector's."""
    sources = list(audio.own_sound) if audio.channels > 1 else [0]
    options = SpeechOptions().with_pause(rules.min_pause)
    found: dict[int, list[Turn]] = {}
    powers = echo.band_powers(audio.blocks(echo.RATE)) if len(sources) > 1 else None
    detected = in_parts(lambda channel: speech_probabilities(audio.only(channel)), sources)
    for channel, (probabilities, seconds) in detected.items():
        is_own = _as_detector_frames(
            audible(audio.levels.power[:, channel]), audio.levels.step, len(probabilities)
        )
        if powers is not None:
            leaked = echo.only_echo(powers, channel, [c for c in sources if c != channel])
            is_own[: len(leaked)] &= ~leaked[: len(is_own)]
        gate = np.zeros(len(probabilities), np.float32)
        for first, last in merge_regions(true_runs(is_own).tolist(), _DIP / vad.STEP):
            gate[int(first) : int(last)] = 1
        turns = [
            Turn(a, b, "", float(probabilities[int(a / vad.STEP) : int(b / vad.STEP) + 1].mean()))
            for a, b in speech_regions(gate * probabilities, vad.STEP, seconds, options)
        ]
        found |= {channel: turns} if turns else {}
    return found


def _as_detector_frames(frames: Array, step: float, count: int) -> Array:
    """At some rates, a frame of the levels is a fraction of a sample longer."""
    return frames[
        np.minimum(((np.arange(count) + 0.5) * vad.STEP / step).astype(int), len(frames) - 1)
    ]
