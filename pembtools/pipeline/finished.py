"""The finished recordings of a batch of transcripts, kept only until all of it is done."""

import json
import logging
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from pembtools.backend.model import Model
from pembtools.base.fingerprint import file_stamp, fingerprint
from pembtools.formats.streams import Name
from pembtools.pipeline.diarizer import Request
from pembtools.pipeline.results import Result
from pembtools.runtime.cache import cache_folder, package_digest, read_sealed, write_sealed
from pembtools.timeline import Turn
from pembtools.transcripts.cues import Word
from pembtools.transcripts.passages import Passage
from pembtools.voices.identities import Diarized, Identifier
from pembtools.voices.sums import Voices

log = logging.getLogger(__name__)

_LONGEST_WAIT = 7 * 86_400  # seconds
_BATCH = ".batch"  # Such a file lists the entries of a batch that was not interrupted, but failed.


class Finished:
    """There is an entry for each file. A pipe has none, as it may hold something else next time."""

    def __init__(
        self,
        sources: Iterable[Name | None],
        backend: Model,
        identifier: Identifier,
        *options: object,
    ) -> None:
        self._models, self._options = (backend, identifier), (identifier.link, *options)
        self._folder = cache_folder("transcripts")
        self._entries = {
            source: self._folder / f"{fingerprint(os.path.realpath(source))[:32]}.words"
            for source in sources
            if source and self._folder
        }
        self._batch: Path | None = None
        self._sweep()

    def result(
        self, name: str, source: Name | None, request: Request, work: Callable[[], Result]
    ) -> Result:
        """What `work` gives, or gave in an earlier run."""
        if not (source and source in self._entries and os.path.isfile(source)):
            return work()
        entry, audio = self._entries[source], os.path.realpath(source)
        head = [audio, _state_of(audio), fingerprint(*self._options, request)]
        if (stored := _read(entry)) and stored[:3] == head:
            log.info("%s is done already", name)
            seconds, found, said, translated, warnings = stored[3:]
            for warning in warnings:
                log.warning("%s", warning)
            asked = request.count, request.known.as_names(), *self._models
            passages = [_passage(*passage) for passage in said]
            return Result(name, seconds, *asked, _diarized(**found), None, passages, translated)
        _remove(entry)
        with _noting_warnings() as warnings:
            done = work()
        if _state_of(audio) == head[1]:  # Else it was still being written.
            found = done.seconds, asdict(done.diarized), done.passages, done.translated
            content = [*head, *found, [record.getMessage() for record in warnings]]
            write_sealed(entry, json.dumps(content, default=lambda array: array.tolist()).encode())
        return done

    def note_end(self) -> None:
        """All were tried. So a later run on only some of them removes the words of the others."""
        if any(map(os.path.exists, entries := [*self._entries.values()])):
            self._batch = entries[0].with_suffix(_BATCH)
            write_sealed(self._batch, json.dumps([entry.name for entry in entries]).encode())

    def forget(self) -> None:
        for path in filter(None, [*self._entries.values(), self._batch]):
            _remove(path)

    def _sweep(self) -> None:
        """Removes what no run is going to ask for."""
        ours = {entry.name for entry in self._entries.values()}
        for path in self._folder.iterdir() if self._folder else ():
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _LONGEST_WAIT:
                    path.unlink()
                elif path.suffix == _BATCH:
                    if ours.intersection(theirs := _read(path)):
                        for name in {*theirs, path.name} - ours:
                            _remove(path.with_name(name))
                elif path.suffix != ".partial" and not _is_current(_read(path)):
                    path.unlink()


@contextmanager
def _noting_warnings() -> Iterator[list[logging.LogRecord]]:
    handler, ours = BufferingHandler(sys.maxsize), logging.getLogger("pembtools")
    handler.setLevel(logging.WARNING)
    ours.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        ours.removeHandler(handler)


def _state_of(audio: str) -> str:
    return fingerprint(file_stamp(audio), package_digest())


def _is_current(stored: list[Any]) -> bool:
    return bool(stored) and stored[1] == _state_of(stored[0])


def _read(path: Path) -> list[Any]:
    return json.loads(read_sealed(path) or "[]")


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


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
