"""The stage after diarizing: the words."""

import logging
from collections.abc import Generator, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.frontend.audio.sound import Audio, SampleCursor
from pembtools.pipeline.clip_words import words_in
from pembtools.pipeline.models import Models
from pembtools.pipeline.recogniser import RATE, Recogniser
from pembtools.pipeline.sentence_voices import with_voices
from pembtools.pipeline.spoken import find_languages
from pembtools.pipeline.wording import Wording
from pembtools.runtime.progress import stage
from pembtools.runtime.threads import single_threaded_blas
from pembtools.timeline import Turn, regions_by_speaker
from pembtools.transcripts.clips import Clip, plan_clips
from pembtools.transcripts.cues import Word
from pembtools.transcripts.passages import Passage
from pembtools.voices.identities import Diarized

log = logging.getLogger(__name__)

_QUIET_FRAMES = 5  # A pause between words is longer than the closure of a stop.
_WORTH_A_MENTION = 2.0  # seconds that are not speech


class _Task(NamedTuple):
    clip: Clip
    channel: int | None
    language: str


def find_words(
    whisper: Recogniser,
    models: Models,
    audio: Audio,
    name: str,
    found: Diarized,
    wording: Wording,
) -> Generator[tuple[Passage, float], None, None]:
    """The words of each clip, and the time before which no later clip starts.

    Where speakers have channels of their own, each is recognised by itself.
    """
    sides: dict[int | None, list[Turn]] = {}
    channels = found.channels
    for turn in found.turns:
        sides.setdefault(channels.get(turn.speaker), []).append(turn)
    sounds = {channel: audio.only(channel) for channel in sides}
    pairs = [(sounds[channel], own) for channel, own in sides.items()]
    spoken, noises = find_languages(whisper, pairs, wording.languages)
    if (seconds := sum(end - start for start, end, *_ in noises)) >= _WORTH_A_MENTION:
        first = min(noises).start
        log.info(
            "%s: %.0f s are not speech and get no words, first at %.0f s", name, seconds, first
        )
    tasks = [
        task
        for channel, sound in sounds.items()
        for task in _plan(sound, channel, channels, spoken, noises, wording.translate)
    ]
    tasks.sort(key=lambda task: task.clip.regions[0])
    later = [*(task.clip.regions[0][0] for task in tasks[1:]), audio.seconds]
    prompt = wording.prompt(whisper)

    def recognise(batch: list[tuple[_Task, Vector]]) -> list[tuple[_Task, Vector, list[Word]]]:
        clips = [(task.clip.cut_from(samples, RATE), task.language) for task, samples in batch]
        heard = words_in(whisper, wording.translate, prompt, clips)
        return [(*own, words) for own, words in zip(batch, heard, strict=True)]

    batches = whisper.map(recognise, _in_batches(_read(tasks, sounds), len(tasks), whisper))
    recognised = chain.from_iterable(batches)
    with stage("words", audio.seconds) as reached, single_threaded_blas():
        for (task, samples, words), settled in zip(recognised, later, strict=False):
            passage = Passage(task.clip.in_recording(words), task.channel, task.language)
            # A translation's words do not lie where their voice does.
            if found.xvectors and not (wording.translate and task.language != "en"):
                passage = with_voices(passage, samples, task.clip.regions[0][0], models)
            yield passage, settled
            reached(settled)


def _plan(
    audio: Audio,
    channel: int | None,
    channels: Mapping[str, int],
    spoken: Mapping[Turn, str],
    noises: Sequence[Turn],
    translate: bool,
) -> Iterator[_Task]:
    """A clip has one language. A translation has only rough times, so it also has one speaker."""
    here = [piece for piece in (*spoken, *noises) if channels.get(piece.speaker) == channel]
    groups: dict[tuple[str, str], set[Turn]] = {}
    for piece in filter(spoken.__contains__, here):
        speaker = piece.speaker if translate and spoken[piece] != "en" else ""
        groups.setdefault((spoken[piece], speaker), set()).add(piece)
    for (language, _), own in groups.items():
        talk = list(chain(*regions_by_speaker(own).values()))  # Pieces may end in mid-word.
        others = [piece[:2] for piece in here if piece not in own]
        for clip in plan_clips(talk, others, audio.seconds, partial(_quietest, audio)):
            yield _Task(clip, channel, language)


def _read(
    tasks: Sequence[_Task], sounds: Mapping[int | None, Audio]
) -> Iterator[tuple[_Task, Vector]]:
    """From the start of each clip to its end. They start in order, so a channel is read once."""
    cursors = {channel: SampleCursor(own.mono_blocks(RATE)) for channel, own in sounds.items()}
    for task in tasks:
        start, end = task.clip.regions[0][0], task.clip.regions[-1][1]
        yield task, cursors[task.channel].read(round(start * RATE), round(end * RATE))


def _in_batches(
    clips: Iterator[tuple[_Task, Vector]], count: int, whisper: Recogniser
) -> Iterator[list[tuple[_Task, Vector]]]:
    """The last are smaller, so that no worker idles."""
    while count:
        size = min(whisper.batch, -(-count // whisper.workers))
        yield [next(clips) for _ in range(size)]
        count -= size


def _quietest(audio: Audio, start: float, end: float) -> float:
    step, power = audio.levels.step, audio.levels.power
    first = int(start / step)
    near = power[first : max(int(end / step), first + _QUIET_FRAMES)].sum(axis=1)
    if len(near) < _QUIET_FRAMES:
        return end
    quiet = np.convolve(near, np.ones(_QUIET_FRAMES), "valid").argmin()
    return min(float((first + quiet + _QUIET_FRAMES / 2) * step), end)
