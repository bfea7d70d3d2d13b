"""The stage for recordings in which each channel has speakers of its own."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from pembtools.base.arrays import Array
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.frontend.audio import echo
from pembtools.frontend.audio.leakage import audible
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.speech import vad
from pembtools.frontend.speech.regions import SpeechOptions, speech_regions
from pembtools.pipeline.listening import speech_probabilities
from pembtools.timeline import Region, Turn, merge_regions, speaker_name, talk_time, true_runs
from pembtools.turns.known import Known
from pembtools.turns.tidying import TurnRules, tidy, with_speakers, without
from pembtools.voices.identities import Diarized

log = logging.getLogger(__name__)

Diarize: TypeAlias = Callable[[Audio, list[Region], SpeakerCount, Known], list[Turn]]

ONE_VOICE = 5.0  # log odds, beforehand, that two clusters of one channel are one person

_DIP = 0.2  # seconds for which a voice may sink into the leakage between two syllables


def suggest_if_they_differ(audio: Audio, name: str) -> None:
    if len(audio.own_sound) > 1:
        log.info("%s: the channels differ; if each is a speaker's, try --channels speakers", name)


def turns_of(
    audio: Audio,
    name: str,
    count: SpeakerCount,
    rules: TurnRules,
    speech: Sequence[Region] | None,
    diarize: Diarize,
) -> Diarized | None:
    """None unless the channels can hold different speakers."""
    own = _own_speech(audio, SpeechOptions().with_pause(rules.min_pause))
    if len(own) < 2 or len(own) > (count.most or len(own)):
        cause = f"{len(own)} channels hold speech, which does not fit the speaker count"
        cause = cause if len(own) > 1 else "no two channels hold speech of their own"
        log.warning("%s: %s; it is diarized as a mix", name, cause)
        return None
    found, spare = [], audio.channels
    channels: dict[str, int] = {}
    for channel, turns in _voices_within(audio, own, count, diarize).items():
        # The one who talks most has the channel's label, and the others come after all channels.
        names = {}
        for rank, (speaker, _) in enumerate(_talk_time(turns).most_common()):
            names[speaker], spare = speaker_name(spare if rank else channel), spare + bool(rank)
        found += [turn._replace(speaker=names[turn.speaker]) for turn in turns]
        channels |= dict.fromkeys(names.values(), channel)
    given = None if speech is None else merge_regions(speech, rules.min_pause or 0)
    return Diarized(with_speakers(tidy(found, rules, given), count.least, found), channels=channels)


def corrected(
    audio: Audio,
    name: str,
    found: Diarized,
    draft: list[Turn],
    known: Known,
    count: SpeakerCount,
    diarize: Diarize,
) -> Diarized | None:
    """`draft` is the turns that were found, under the names of known voices.

    A person who was not found is sought on the channel that talks most in their turns.
    """
    names = known.names_for(draft)
    turns = [turn._replace(speaker=names[turn.speaker]) for turn in draft]
    pairs = zip(turns, found.turns, strict=True)
    channels = {new.speaker: found.channels[old.speaker] for new, old in pairs}
    absent = [person for person in known.names if person not in channels]
    if not turns or len(channels) + len(absent) > (count.most or np.inf):
        log.warning("%s: the known turns do not fit its channels; it is diarized as a mix", name)
        return None
    for person in absent:
        start, end = np.array([turn[:2] for turn in known.turns if turn.speaker == person]).T
        speakers, seconds = talk_time(turns, start, end)
        channels[person] = channels[speakers[seconds.sum(axis=0).argmax()]]
    for channel in {channels[person] for person in absent}:
        people = [person for person in channels if channels[person] == channel]
        here = Known([turn for turn in known.turns if turn.speaker in people], known.source)
        speech = merge_regions(turn[:2] for turn in turns if turn.speaker in people)
        anew = diarize(audio.only(channel), speech, SpeakerCount(1, len(people)), here)
        # Those whom the user did not name keep their labels, in the order of their talk.
        labels = [label for label, _ in _talk_time(anew).most_common() if label not in here.names]
        kept = [who for who, _ in _talk_time(turns).most_common() if who in people]
        unnamed = dict(zip(labels, (who for who in kept if who not in here.names), strict=False))
        turns = [turn for turn in turns if turn.speaker not in people]
        turns += [turn._replace(speaker=unnamed.get(turn.speaker, turn.speaker)) for turn in anew]
    return Diarized(_over_channels(known, turns, channels), channels=channels)


def _over_channels(known: Known, turns: list[Turn], channels: dict[str, int]) -> list[Turn]:
    """Other channels talk on through a known turn, unless its own is mostly silent in it."""
    found = {own: [t for t in turns if channels[t.speaker] == own] for own in channels.values()}
    unheard, result = [], []
    for turn in known.turns:
        silent = without([turn], (own[:2] for own in found[channels[turn.speaker]]))
        if 2 * _talk_time(silent).total() > turn.end - turn.start:
            unheard.append(turn[:2])
    for channel, own in found.items():
        here = Known([turn for turn in known.turns if channels[turn.speaker] == channel])
        result += here.over(without(own, unheard))
    return sorted(result, key=lambda turn: turn[:3])


def _voices_within(
    audio: Audio, own: dict[int, list[Turn]], count: SpeakerCount, diarize: Diarize
) -> dict[int, list[Turn]]:
    """Under a count, the faintest second voice goes first, and the busiest channel splits first."""

    def voices(channel: int, wanted: SpeakerCount) -> list[Turn]:
        if wanted.most == 1:
            return own[channel]
        turns = diarize(audio.only(channel), [turn[:2] for turn in own[channel]], wanted, Known())
        return turns if len(_talk_time(turns)) > 1 else own[channel]

    most = count.most and count.most - len(own) + 1
    found = {channel: voices(channel, SpeakerCount(1, most)) for channel in own}
    total = sum(len(_talk_time(turns)) for turns in found.values())
    for _ in range(total - (count.most or total)):
        shared = {c: time for c, turns in found.items() if len(time := _talk_time(turns)) > 1}
        if shared:
            channel = min(shared, key=lambda c: min(shared[c].values()))
            found[channel] = voices(channel, SpeakerCount(*[len(shared[channel]) - 1] * 2))
    for _ in range(count.least - total):
        times = {channel: _talk_time(turns) for channel, turns in found.items()}
        channel = max(times, key=lambda c: times[c].total() / len(times[c]))
        found[channel] = voices(channel, SpeakerCount(*[len(times[channel]) + 1] * 2))
    return found


def _talk_time(turns: Sequence[Turn]) -> Counter[str]:
    """In milliseconds."""
    time = Counter[str]()
    for start, end, speaker, _ in turns:
        time[speaker] += round(1000 * (end - start))
    return time


def _own_speech(audio: Audio, options: SpeechOptions) -> dict[int, list[Turn]]:
    """Where each channel holds speech that did not leak in. Its confidence is the detector's."""
    sources = list(audio.own_sound)
    found: dict[int, list[Turn]] = {}
    powers = echo.band_powers(audio.blocks(echo.RATE)) if len(sources) > 1 else None
    for channel in sources:
        probabilities, seconds = speech_probabilities(audio.only(channel), f"channel {channel}")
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
