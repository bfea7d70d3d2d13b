"""The object that holds the nets, for programs with more than one recording."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from inspect import signature
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal

from pembtools.api.arguments import FilePath, Sound, as_recordings, as_request, as_tracks
from pembtools.api.models import nets_for
from pembtools.api.results import Diarization, Transcript, diarization_of, transcript_of
from pembtools.errors import InputError
from pembtools.extractors.function import Embed
from pembtools.formats.audio.choice import Choice
from pembtools.formats.audio.python_values import open_value
from pembtools.formats.audio.together import together
from pembtools.formats.times.regions import recording_id
from pembtools.formats.transcripts.vocabulary import terms_of
from pembtools.frontend.audio.sound import Audio
from pembtools.pipeline.diarizer import Request
from pembtools.pipeline.engine import Engine
from pembtools.pipeline.recogniser import DEFAULT
from pembtools.pipeline.results import Result, identified
from pembtools.pipeline.wording import Wording
from pembtools.runtime.progress import Flag, Progress, watching
from pembtools.runtime.threads import within_our_cores
from pembtools.timeline import Turn
from pembtools.transcripts.cues import Utterance
from pembtools.voices.naming import THRESHOLD


class Pipeline:
    """Who spoke when, and who said what. It loads each net once, and threads may share it.

    Bad input raises `InputError`. Its subclass `ProcessingError` is no fault of the input.

    Args:
        best: Use CAM++ and the segmenter, which are downloaded once, not the built-in model.
        extractor: A name or a path, as for `--extractor`, or your own net: a function from a
            float32 array of 16 kHz samples, at least 0.5 s, to a vector.
        segmenter: A name or a path, as for `--segmenter`. It finds overlap.
        model: The back end for the extractor. By default the built-in one, or a spherical PLDA.
        asr: A Whisper model, by name, repository or folder. With None, "small" is loaded by the
            first call of `transcribe`.
        voices: A file of `enroll`, whose people get their names. It is read once.
        name_threshold: The probability that a name or a link must have.
        device: "cpu", "cuda", "cuda:N", or "auto" for a GPU if there is one.

    Example:
        >>> pipeline = pembtools.Pipeline(best=True, asr="base")
        >>> pipeline.transcribe("talk.wav").write("talk.docx")
    """

    def __init__(
        self,
        *,
        best: bool = False,
        extractor: FilePath | Embed | None = None,
        segmenter: FilePath | None = None,
        model: FilePath | None = None,
        asr: FilePath | None = None,
        voices: FilePath | None = None,
        name_threshold: float = THRESHOLD,
        device: str = "auto",
    ) -> None:
        nets = nets_for(extractor, segmenter, model, best, device)
        enrolled = None if voices is None else Path(voices)
        with within_our_cores():
            self._engine = Engine(nets, os.fspath(asr or DEFAULT), enrolled, name_threshold)
            if asr is not None:
                self._engine.recogniser()

    @classmethod
    def _on(cls, engine: Engine) -> "Pipeline":
        """For our own commands, which have more options for the nets."""
        pipeline = cls.__new__(cls)
        pipeline._engine = engine
        return pipeline

    def diarize(
        self,
        audio: Sound | Mapping[str, Sound],
        sample_rate: int | None = None,
        *,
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
        progress: Progress | None = None,
        cancel: Flag | None = None,
    ) -> Diarization:
        """Who spoke when: a list of turns, which can be clustered anew.

        Args:
            audio: A path, a file's bytes, an open file, or samples of any real type and scale,
                with channels first or last. A dict from names to any of those is the tracks of
                one conversation, with one speaker on each.
            sample_rate: Of samples, in hertz.
            speech: Regions (start, end) in seconds, in place of speech detection.
            num_speakers: The exact number of speakers.
            min_speakers: The least number.
            max_speakers: The greatest number.
            known: Turns that are certain, as (start, end, name). They hold, and the rest follows.
            exclusive: Give one speaker at a time.
            min_pause: Close a speaker's shorter pauses, in seconds. By default 0.5.
            min_turn: Give a shorter turn to its neighbour, or drop it.
            wpe: Remove late reverberation first, which is slow.
            channels: "speakers" if each channel has speakers of its own.
            channel: Use only this channel, counted from 0.
            track: Use only this audio track of a video, counted from 0.
            progress: Is called in this thread with a stage's name and its share done, 0 to 1.
            cancel: Such as a `threading.Event`. Once it is set, the call raises `Cancelled`.

        Example:
            >>> stages = {}
            >>> turns = pembtools.Pipeline().diarize("talk.wav", progress=stages.__setitem__)
            >>> stages
            {'speech': 1.0, 'x-vectors': 1.0, 'clustering': 1.0}
        """
        return diarization_of(_run(self._engine.diarize, SimpleNamespace(**locals())))

    def transcribe(
        self,
        audio: Sound | Mapping[str, Sound],
        sample_rate: int | None = None,
        *,
        language: str | Iterable[str] | None = None,
        translate: bool = False,
        vocabulary: str | Iterable[str] | os.PathLike[str] | None = None,
        on_utterance: Callable[[Utterance], object] | None = None,
        **options: Any,
    ) -> Transcript:
        """Who said what.

        Args:
            audio: As in `diarize`.
            sample_rate: Of samples, in hertz.
            language: A code such as "fr", or several to choose from. By default, any.
            translate: Give English, whatever is spoken.
            vocabulary: Names and jargon: a list, text with commas, or the `Path` of a file.
            on_utterance: Is called in this thread with each utterance, in order, once it is ready.
            **options: Any keyword of `diarize`, such as `known`, `progress` or `cancel`.

        Example:
            >>> pipeline, ready = pembtools.Pipeline(asr="base"), []
            >>> transcript = pipeline.transcribe("talk.wav", on_utterance=ready.append)
            >>> transcript.language, transcript.duration, ready == transcript.utterances
            ('en', 30.0, True)
        """
        asked = _arguments(audio, sample_rate, options)
        wording = Wording.of(language, translate, terms_of(vocabulary))

        def job(sound: Audio, name: str, request: Request) -> Result:
            wording.check(self._engine.recogniser())
            return self._engine.transcribe(sound, name, request, wording, on_utterance)

        return transcript_of(diarization_of(_run(job, asked)))

    def link(
        self,
        recordings: Iterable[FilePath] | Mapping[str, Sound],
        sample_rate: int | None = None,
        **options: Any,
    ) -> dict[str, list[Turn]]:
        """The turns of several recordings, with one label for each person in all of them.

        Args:
            recordings: Paths, or a dict from ids to anything that `diarize` takes.
            sample_rate: Of samples, in hertz.
            **options: Any keyword of `diarize` but `speech` and `known`.

        Example:
            >>> week = pembtools.Pipeline(best=True).link({"mon": "talk.wav", "fri": "talk.wav"})
            >>> week["mon"][0].speaker, week["fri"][0].speaker
            ('person1', 'person1')
        """
        for name in options.keys() & {"speech", "known"}:
            raise InputError(f"{name} is for one recording, and does not go with link")

        def job(sound: Audio, name: str, request: Request) -> Result:
            result = self._engine.diarize(sound, name, replace(request, with_voices=True))
            return replace(result, heard=None)

        results = {
            name: _run(job, _arguments(audio, sample_rate, options))
            for name, audio in as_recordings(recordings).items()
        }
        linked = identified(results, replace(self._engine.identifier, link=True))
        return {name: own.diarized.turns for name, own in linked.items()}


def _arguments(audio: object, sample_rate: int | None, options: Mapping[str, Any]) -> Any:
    arguments = signature(Pipeline.diarize).bind(None, audio, sample_rate, **options)
    arguments.apply_defaults()
    return SimpleNamespace(**arguments.arguments)


def _run(job: Callable[[Audio, str, Request], Result], asked: SimpleNamespace) -> Result:
    """`asked` has the arguments of `Pipeline.diarize`."""
    request = as_request(asked)
    with within_our_cores(), watching(asked.progress, asked.cancel), _opened(asked) as sound:
        result = job(sound, sound.name, request)
    is_path = isinstance(asked.audio, str | os.PathLike)
    return replace(result, name=recording_id(Path(asked.audio)) if is_path else "")


@contextmanager
def _opened(asked: SimpleNamespace) -> Iterator[Audio]:
    tracks, choice = as_tracks(asked.audio), Choice(asked.channel, asked.track)
    with ExitStack() as held:
        values = tracks.values() or [asked.audio]
        sounds = [held.enter_context(open_value(own, asked.sample_rate, choice)) for own in values]
        yield together(sounds, "audio") if tracks else sounds[0]
