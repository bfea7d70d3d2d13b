"""The calls that listen to audio once. Each loads its nets; a `Pipeline` keeps them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from inspect import signature
from pathlib import Path
from typing import Any, Literal

from pembtools.api.arguments import FilePath, Sound, as_recordings, as_turns
from pembtools.api.models import nets_for
from pembtools.api.pipeline import Pipeline
from pembtools.errors import InputError
from pembtools.extractors.function import Embed
from pembtools.formats.audio.choice import EVERYTHING, Choice
from pembtools.formats.audio.python_values import open_value
from pembtools.formats.own.voices_file import VoicesFile, tidy_name
from pembtools.formats.transcripts.writing import check_text
from pembtools.pipeline import enrolment
from pembtools.pipeline.diarizer import Diarizer
from pembtools.pipeline.models import BEST_EXTRACTOR
from pembtools.pipeline.recogniser import DEFAULT, check_installed
from pembtools.runtime.atomic import check_writable
from pembtools.runtime.threads import within_our_cores
from pembtools.timeline import Turn, with_names
from pembtools.voices.naming import THRESHOLD


def diarize(
    audio: Sound,
    sample_rate: int | None = None,
    *,
    best: bool = False,
    extractor: FilePath | Embed | None = None,
    segmenter: FilePath | None = None,
    model: FilePath | None = None,
    speech: Sequence[tuple[float, float]] | None = None,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    known: Iterable[Turn] | None = None,
    exclusive: bool = False,
    min_pause: float | None = None,
    min_turn: float = 0.0,
    wpe: bool = False,
    channels: Literal["mix", "speakers"] = "mix",
    channel: int | None = None,
    track: int | None = None,
    voices: FilePath | None = None,
    name_threshold: float = THRESHOLD,
    device: str = "auto",
) -> list[Turn]:
    """Who spoke when, as a plain list. Bad input raises `InputError`.

    Args:
        best, extractor, segmenter, model, voices, name_threshold, device: As in `Pipeline`.
        audio, sample_rate, speech, num_speakers, min_speakers, max_speakers, known, exclusive,
        min_pause, min_turn, wpe, channels, channel, track: As in `Pipeline.diarize`.

    Example:
        >>> turns = pembtools.diarize("talk.wav", best=True)
        >>> sorted({turn.speaker for turn in turns})
        ['spk1', 'spk2']
    """
    options = dict(locals())
    return list(_pipeline([audio], options).diarize(**options))


def transcribe(
    audio: Sound,
    sample_rate: int | None = None,
    *,
    format: Literal["txt", "srt", "vtt", "json", "stm", "f4", "tsv"] = "txt",
    asr: FilePath = DEFAULT,
    language: str | Iterable[str] | None = None,
    **options: Any,
) -> str:
    """Who said what, as the text that `pemb-transcribe` writes.

    Args:
        format: As in `Transcript.format`.
        asr: As in `Pipeline`.
        audio, sample_rate, language: As in `Pipeline.transcribe`.
        **options: Any other keyword of those three.

    Example:
        >>> pembtools.transcribe("talk.wav", asr="base", format="srt")[:8]
        '1\\n00:00:'
    """
    check_text(format)  # A wrong one shows before the long work.
    check_installed()
    lines = {name: options.pop(name, None) for name in ("line_width", "max_lines")}
    pipeline = _pipeline([audio], options, asr=asr)
    return pipeline.transcribe(audio, sample_rate, language=language, **options).format(
        format, **lines
    )


def link(
    recordings: Iterable[FilePath] | Mapping[str, Sound],
    sample_rate: int | None = None,
    **options: Any,
) -> dict[str, list[Turn]]:
    """The turns of several recordings, with one label for each person in all of them.

    Args:
        recordings, sample_rate: As in `Pipeline.link`.
        **options: Any keyword of `diarize` but `speech` and `known`.

    Example:
        >>> list(pembtools.link(["talk.wav", "ann.wav"]))
        ['talk', 'ann']
    """
    named = as_recordings(recordings)
    return _pipeline(named.values(), options).link(named, sample_rate, **options)


@within_our_cores()
def enroll(
    voices: FilePath,
    audio: Sound | None = None,
    sample_rate: int | None = None,
    *,
    name: str | None = None,
    turns: Iterable[Turn] | None = None,
    remove: str | Sequence[str] = (),
    best: bool = False,
    extractor: FilePath | Embed | None = None,
    model: FilePath | None = None,
    channel: int | None = None,
    track: int | None = None,
    device: str = "auto",
) -> dict[str, float]:
    """Make or change a file of known voices. Returns the seconds of speech that each has.

    Args:
        voices: The file. With no audio and nothing to remove, it is only listed.
        name: Of the person whom `audio` is a clip of.
        turns: Those of `audio`, with names as speakers, in place of `name`.
        remove: A name or several, whose voices are deleted.
        audio, sample_rate, channel, track: As in `Pipeline.diarize`.
        best, extractor, model, device: As in `Pipeline`. The voices suit only these.

    Example:
        >>> list(pembtools.enroll("team.voices", "ann.wav", name="Ann Lee"))
        ['Ann Lee']
    """
    path = Path(voices)
    if (name is not None) + (turns is not None) != (audio is not None) or (
        remove and audio is not None
    ):
        raise InputError("give audio with either name or turns, or give remove")
    if remove:
        enrolment.remove_voices(path, [remove] if isinstance(remove, str) else remove)
    if audio is not None:
        check_writable(path)
        net = BEST_EXTRACTOR if best and extractor is None else extractor
        models = nets_for(net, None, model, False, device).load()
        VoicesFile.for_model(path, models.backend, may_be_new=True)
        with open_value(audio, sample_rate, Choice(channel, track)) as sound:
            if name is not None:
                parts = [enrolment.main_voice(Diarizer(models), sound, tidy_name(name))]
            else:
                given = with_names(as_turns(turns or ()))
                (wanted,) = enrolment.whom_to_enrol({sound.name: given}).values()
                heard = Diarizer(models).voices_in(sound, sound.name, given).voices
                parts = [heard.among(wanted)] if heard else []
        enrolment.add_voices(path, models.backend, parts)
    return enrolment.list_voices(path)


def _pipeline(sounds: Iterable[Sound], options: dict[str, Any], **more: Any) -> Pipeline:
    """Takes its own arguments out of `options`. A wrong path shows first, and costs no download."""
    for sound in sounds:
        if isinstance(sound, str | os.PathLike) and not os.path.exists(sound):
            with open_value(sound, None, EVERYTHING):
                pass
    own = options.keys() & signature(Pipeline).parameters.keys()
    return Pipeline(**{name: options.pop(name) for name in own}, **more)
