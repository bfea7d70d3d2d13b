"""The stage after diarizing: who said what."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from pembtools.frontend.audio.sound import Audio, SampleCursor
from pembtools.pipeline.recogniser import RATE, Recogniser
from pembtools.runtime.progress import progress
from pembtools.timeline import Turn
from pembtools.transcripts.clips import plan_clips
from pembtools.transcripts.cues import Cue, Utterance, group_into_cues
from pembtools.transcripts.labelling import label_cues
from pembtools.voices.identities import Diarized

_QUIET_FRAMES = 5  # A pause between words is longer than the closure of a stop.


def dialogue_of(
    recognise: Recogniser, audio: Audio, turns: Sequence[Turn], channels: Mapping[str, int]
) -> list[Utterance]:
    """Where speakers have `channels` of their own, each is recognised by itself."""
    sides: dict[int | None, list[Turn]] = {}
    for turn in turns:
        sides.setdefault(channels.get(turn.speaker), []).append(turn)
    said = [
        utterance
        for channel, own in sides.items()
        for utterance in label_cues(list(_cues(recognise, audio.only(channel), own)), own)
    ]
    return sorted(said, key=lambda utterance: utterance.start) if len(sides) > 1 else said


def _cues(recognise: Recogniser, audio: Audio, turns: Sequence[Turn]) -> Iterator[Cue]:
    """The first clip decides the language."""
    cursor, language = SampleCursor(audio.mono_blocks(RATE)), recognise.language
    clips = list(plan_clips(turns, audio.seconds, partial(_quietest, audio)))
    for clip in progress(clips, "words", "clip"):
        parts = [cursor.read(round(start * RATE), round(end * RATE)) for start, end in clip.regions]
        segments, language = recognise(np.concatenate(parts), language)
        for words in segments:
            yield from group_into_cues(list(map(clip.in_recording, words)))


def _quietest(audio: Audio, start: float, end: float) -> float:
    step, power = audio.levels.step, audio.levels.power
    first = int(start / step)
    near = power[first : max(int(end / step), first + _QUIET_FRAMES)].sum(axis=1)
    if len(near) < _QUIET_FRAMES:
        return end
    quiet = np.convolve(near, np.ones(_QUIET_FRAMES), "valid").argmin()
    return float((first + quiet + _QUIET_FRAMES / 2) * step)


def renamed(dialogue: Sequence[Utterance], before: Diarized, after: Diarized) -> list[Utterance]:
    """As naming and linking have renamed the turns."""
    names = {old.speaker: new.speaker for old, new in zip(before.turns, after.turns, strict=True)}
    return [said._replace(speaker=names[said.speaker]) for said in dialogue]
