"""The finished recordings of a batch of transcripts, kept until all of it is done."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from pembtools.backend.model import Model
from pembtools.base.fingerprint import file_stamp, fingerprint
from pembtools.errors import InputError
from pembtools.formats.streams import Name
from pembtools.pipeline.diarizer import Request
from pembtools.pipeline.results import Result
from pembtools.runtime.atomic import write_file
from pembtools.runtime.cache import cache_folder
from pembtools.timeline import Turn
from pembtools.transcripts.cues import Word
from pembtools.transcripts.passages import Passage
from pembtools.voices.identities import Diarized, Identifier
from pembtools.voices.sums import Voices


class Finished:
    """Only files are kept: a pipe may hold something else the next time."""

    def __init__(self, backend: Model, identifier: Identifier, *options: object) -> None:
        self._models, self._options = (backend, identifier), (identifier.link, *options)
        self._folder = cache_folder("transcripts")
        self._paths: set[Path] = set()

    def find(
        self, name: str, request: Request, source: Name | None, choice: object
    ) -> Result | None:
        if path := self._path(source, request, choice):
            with suppress(OSError, ValueError, TypeError):
                seconds, found, said, translated = json.loads(path.read_bytes())
                asked = request.count, request.known.as_names(), *self._models
                passages = [_passage(*own) for own in said]
                return Result(name, seconds, *asked, _diarized(**found), None, passages, translated)
        return None

    def keep(self, done: Result, request: Request, source: Name | None, choice: object) -> None:
        if path := self._path(source, request, choice):
            content = [done.seconds, asdict(done.diarized), done.passages, done.translated]
            with suppress(OSError, InputError):
                write_file(path, json.dumps(content, default=lambda array: array.tolist()))

    def forget(self) -> None:
        """What people said is not left behind in a cache."""
        for path in self._paths:
            path.unlink(missing_ok=True)

    def _path(self, source: Name | None, *own_options: object) -> Path | None:
        if self._folder is None or source is None or not Path(source).is_file():
            return None
        key = fingerprint(file_stamp(source), *self._options, *own_options)
        self._paths.add(path := self._folder / f"{key[:32]}.json")
        return path


def _diarized(turns: Any, voices: Any, xvectors: Any, doubts: Any, **others: Any) -> Diarized:
    return Diarized(
        [Turn(*turn) for turn in turns],
        voices and Voices(voices.pop("names"), *map(np.array, voices.values())),
        {name: np.array(mean, np.float32) for name, mean in xvectors.items()},
        doubts=[Turn(*turn) for turn in doubts],
        **others,
    )


def _passage(words: Any, channel: int | None, language: str, voices: Any) -> Passage:
    arrays = [(number, np.array(voice, np.float32)) for number, voice in voices]
    return Passage([Word(*word) for word in words], channel, language, arrays)
