"""The calls that listen to audio."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from inspect import signature
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from pembtools.api.arguments import FilePath, as_known, as_times, as_turns
from pembtools.api.models import models_for
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError
from pembtools.formats.audio.python_values import open_value
from pembtools.formats.audio.reader import Choice
from pembtools.formats.kaldi.data_dir import name_recordings
from pembtools.formats.own.voices_file import VoicesFile, tidy_name
from pembtools.formats.times.regions import recording_id
from pembtools.formats.times.segments import name_regions
from pembtools.formats.transcripts.writing import format_transcript
from pembtools.frontend.audio.sound import Audio
from pembtools.pipeline import enrolment
from pembtools.pipeline.diarizer import Diarizer
from pembtools.pipeline.identifying import identifier
from pembtools.pipeline.models import BEST_EXTRACTOR
from pembtools.pipeline.recogniser import DEFAULT, Recogniser, check_installed
from pembtools.pipeline.transcribing import dialogue_of, renamed
from pembtools.runtime.threads import within_our_cores
from pembtools.timeline import TOUCHING, Turn, merge_regions
from pembtools.turns.tidying import TurnRules
from pembtools.voices.identities import Diarized, Identifier
from pembtools.voices.naming import THRESHOLD

Sound: TypeAlias = FilePath | bytes | IO[bytes] | ArrayLike


def diarize(
    audio: Sound,
    sample_rate: int | None = None,
    *,
    best: bool = False,
    extractor: FilePath | None = None,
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
    """Who spoke when in an audio file (a path, its bytes, or open), or in samples.

    Samples may be of any real type and scale, with channels first or last. `speech` lists
    (start, end) regions in seconds, in place of speech detection. `known` lists turns that are
    certain, as (start, end, name). The other arguments are those of `pemb-diarize`.
    Bad input raises `InputError`.
    """
    return _diarize_all({"": audio}, SimpleNamespace(**locals()), link=False)[""].turns


def transcribe(
    audio: Sound,
    sample_rate: int | None = None,
    *,
    format: Literal["txt", "srt", "vtt", "json", "stm"] = "txt",
    asr: FilePath = DEFAULT,
    language: str | None = None,
    **options: Any,
) -> str:
    """Who said what: the text that `pemb-transcribe` writes. The options are those of `diarize`."""
    asked, heard = _arguments(sample_rate, options), []
    format_transcript({}, format)  # A wrong one shows before the long work.
    check_installed()

    def recognise(sound: Audio, result: Diarized) -> None:
        recogniser = Recogniser(os.fspath(asr), language, asked.device)
        heard.append((result, dialogue_of(recogniser, sound, result.turns, result.channels)))

    name = recording_id(Path(audio)) if isinstance(audio, str | os.PathLike) else ""
    named = _diarize_all({name: audio}, asked, False, recognise)[name]
    ((result, dialogue),) = heard
    return format_transcript(
        {name: renamed(dialogue, result, named)}, format, {name: named.probabilities}
    )


def link(
    recordings: Iterable[FilePath] | Mapping[str, Sound],
    sample_rate: int | None = None,
    **options: Any,
) -> dict[str, list[Turn]]:
    """`diarize` with these options for several recordings, with one label for each person.

    `recordings` is paths, or maps ids to anything that `diarize` takes.
    """
    if isinstance(recordings, str | os.PathLike):
        raise InputError("recordings: expected several, as a list or a dict")
    if not isinstance(recordings, Mapping):
        paths = list(recordings)
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            raise InputError("recordings: samples and open files need ids, so give a dict")
        recordings = name_recordings([os.fspath(path) for path in paths])
    for name in ("speech", "known"):
        if name in options:
            raise InputError(f"{name} is for one recording, and does not go with link")
    results = _diarize_all(recordings, _arguments(sample_rate, options), link=True)
    return {name: own.turns for name, own in results.items()}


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
    extractor: FilePath | None = None,
    model: FilePath | None = None,
    channel: int | None = None,
    track: int | None = None,
    device: str = "auto",
) -> dict[str, float]:
    """Make or change a file of known voices. Returns the seconds of speech that each has.

    `audio` is a clip of the person `name`, or a recording whose `turns` have names as speakers.
    With no audio and nothing to remove, the file is only listed.
    """
    path = Path(voices)
    if (name is not None) + (turns is not None) != (audio is not None) or (
        remove and audio is not None
    ):
        raise InputError("give audio with either name or turns, or give remove")
    if remove:
        enrolment.remove_voices(path, [remove] if isinstance(remove, str) else remove)
    if audio is not None:
        models = models_for(
            extractor or (BEST_EXTRACTOR if best else None), None, model, False, device
        )
        VoicesFile.for_model(path, models.backend, may_be_new=True)
        diarizer = Diarizer(models, with_voices=True)
        with open_value(audio, sample_rate, Choice(channel, track)) as sound:
            if name is not None:
                parts = [enrolment.main_voice(diarizer, sound, tidy_name(name))]
            else:
                given = as_turns(turns or ())
                (wanted,) = enrolment.whom_to_enrol({sound.name: given}).values()
                heard = diarizer.hear(sound, sound.name, given).voices
                parts = [heard.among(wanted)] if heard else []
        enrolment.add_voices(path, models.backend, parts)
    return enrolment.list_voices(path)


def _arguments(sample_rate: int | None, options: Mapping[str, Any]) -> SimpleNamespace:
    arguments = signature(diarize).bind(None, sample_rate, **options)
    arguments.apply_defaults()
    return SimpleNamespace(**arguments.arguments)


@within_our_cores()
def _diarize_all(
    sounds: Mapping[str, Sound],
    asked: SimpleNamespace,
    link: bool,
    then: Callable[[Audio, Diarized], None] = lambda *_: None,
) -> dict[str, Diarized]:
    """`asked` has the arguments of `diarize`. `then` is called while each recording is open."""
    if asked.channels not in ("mix", "speakers"):
        raise InputError(f"channels: expected 'mix' or 'speakers', not {asked.channels!r}")
    if (per_channel := asked.channels == "speakers") and asked.channel is not None:
        raise InputError("channel does not go with channels='speakers'")
    count = SpeakerCount.of(asked.num_speakers, asked.min_speakers, asked.max_speakers)
    rules = TurnRules(asked.exclusive, asked.min_pause, asked.min_turn)
    regions = None if asked.speech is None else as_times(asked.speech, "speech").tolist()
    known = as_known(asked.known)

    @cache
    def prepared() -> tuple[Diarizer, Identifier]:
        """Only once audio is open, so that a wrong path costs no download."""
        models = models_for(asked.extractor, asked.segmenter, asked.model, asked.best, asked.device)
        identify = identifier(models.backend, asked.voices, link, asked.name_threshold)
        plain = Diarizer(models, rules, asked.wpe, per_channel, identifier=identify)
        return replace(plain, with_voices=link or asked.voices is not None), identify

    results, given = {}, None
    for name, value in sounds.items():
        with open_value(value, asked.sample_rate, Choice(asked.channel, asked.track)) as sound:
            if regions is not None:
                given = name_regions(sound.name, merge_regions(regions, TOUCHING))
            diarizer, _ = prepared()
            results[name] = diarizer(sound, sound.name, count, given, known)
            then(sound, results[name])
    _, identify = prepared()
    return identify(results)
