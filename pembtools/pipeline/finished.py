"""The finished recordings of a batch of transcripts, kept until all of it is done."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np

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

    def __init__(self, identifier: Identifier, *options: object) -> None:
        self._identifier, self._options = identifier, (identifier.link, *options)
        self._folder = cache_folder("transcripts")
        self._paths: set[Path] = set()

    def find(
        self, name: str, request: Request, source: Name | None, choice: object
    ) -> Result | None:
        if path := self._path(source, request, choice):
            with suppress(OSError, ValueError, TypeError):
                seconds, found, voices, said, translated = json.loads(path.read_bytes())
                turns, doubts = ([Turn(*turn) for turn in part] for part in found[:2])
                heard = voices and Voices(voices[0], *map(np.array, voices[1:]))
                diarized = Diarized(
                    turns, heard, channels=found[2], doubts=doubts, certain=found[3]
                )
                passages = [Passage([Word(*w) for w in words], *rest) for words, *rest in said]
                asked = request.count, request.known.as_names(), self._identifier
                return Result(name, seconds, *asked, diarized, None, passages, translated)
        return None

    def keep(self, done: Result, request: Request, source: Name | None, choice: object) -> None:
        if path := self._path(source, request, choice):
            own = done.diarized
            voices = list(vars(own.voices).values()) if own.voices else None
            found = own.turns, own.doubts, own.channels, own.certain
            content = [done.seconds, found, voices, done.passages, done.translated]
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
