"""The finished recordings of a batch of transcripts, kept until all of it is done."""

import json
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pembtools.base.fingerprint import file_stamp, fingerprint
from pembtools.errors import InputError
from pembtools.formats.streams import Name
from pembtools.runtime.atomic import write_file
from pembtools.runtime.cache import cache_folder
from pembtools.timeline import Turn
from pembtools.transcripts.cues import Utterance, Word
from pembtools.voices.identities import Diarized
from pembtools.voices.sums import Voices


class Transcribed(NamedTuple):
    result: Diarized
    dialogue: list[Utterance]


class Finished:
    """Only files are kept: a pipe may hold something else the next time."""

    def __init__(self, *options: object) -> None:
        self._options, self._folder = options, cache_folder("transcripts")
        self._paths: set[Path] = set()

    def find(self, source: Name, *own_options: object) -> Transcribed | None:
        if path := self._path(source, own_options):
            with suppress(OSError, ValueError, TypeError):
                turns, voices, dialogue, doubts, certain = json.loads(path.read_bytes())
                heard = voices and Voices(voices[0], *map(np.array, voices[1:]))
                said = [
                    Utterance(a, b, who, [Word(*w) for w in words])
                    for a, b, who, words, _ in dialogue
                ]
                turns, doubts = ([Turn(*turn) for turn in part] for part in (turns, doubts))
                return Transcribed(Diarized(turns, heard, doubts=doubts, certain=certain), said)
        return None

    def keep(self, done: Transcribed, source: Name, *own_options: object) -> None:
        if path := self._path(source, own_options):
            result = done.result
            voices = list(vars(result.voices).values()) if result.voices else None
            content = [result.turns, voices, done.dialogue, result.doubts, result.certain]
            with suppress(OSError, InputError):
                write_file(path, json.dumps(content, default=lambda array: array.tolist()))

    def forget(self) -> None:
        """What people said is not left behind in a cache."""
        for path in self._paths:
            path.unlink(missing_ok=True)

    def _path(self, source: Name, own_options: tuple[object, ...]) -> Path | None:
        if self._folder is None or not Path(source).is_file():
            return None
        key = fingerprint(file_stamp(source), *self._options, *own_options)
        self._paths.add(path := self._folder / f"{key[:32]}.json")
        return path
