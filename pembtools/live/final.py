"""After a stream has ended: the offline result, under the labels that the stream gave out."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO

import numpy as np

from pembtools.base.arrays import Matrix, Vector, sum_by_label
from pembtools.formats.audio.reader import BLOCK_FRAMES
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.speech.vad import RATE
from pembtools.live.events import Event
from pembtools.live.roster import Roster
from pembtools.runtime.atomic import naming_full_disk
from pembtools.timeline import Turn, talk_time


class Recorder:
    """Keeps a stream's samples in a scratch file, which takes 230 MB an hour."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._frames = file, 0

    @classmethod
    @contextmanager
    def temporary(cls) -> Iterator["Recorder"]:
        with tempfile.TemporaryFile() as file:
            yield cls(file)

    def add(self, samples: Vector) -> None:
        with naming_full_disk(tempfile.gettempdir()):
            self._file.write(samples.tobytes())
        self._frames += len(samples)

    def audio(self, name: str) -> Audio:
        return Audio(name, self._blocks, RATE, 1, self._frames)

    def _blocks(self) -> Iterator[Matrix]:
        for first in range(0, self._frames, BLOCK_FRAMES):
            self._file.seek(4 * first)
            yield np.frombuffer(self._file.read(4 * BLOCK_FRAMES), np.float32)[:, None]


def under_live_labels(
    offline: Sequence[Turn], events: Iterable[Event], roster: Roster
) -> list[Turn]:
    """A speaker whom only the offline result has gets a label that the stream never used."""
    live: list[Turn] = []
    for event in events:
        if event.becomes:
            new = event.becomes
            live = [t._replace(speaker=new) if t.speaker == event.speaker else t for t in live]
        elif event.kind == "end" and event.turn:
            live.append(event.turn)
    if not offline:
        return []
    speakers = list(dict.fromkeys(turn.speaker for turn in offline))
    labels, seconds = talk_time(live, *np.array([turn[:2] for turn in offline]).T)
    rows = np.array([speakers.index(turn.speaker) for turn in offline])
    matched = roster.match(sum_by_label(seconds, rows))
    names = [
        labels[matched[n]] if n in matched else roster.unused_name() for n in range(len(speakers))
    ]
    return [turn._replace(speaker=names[row]) for turn, row in zip(offline, rows, strict=True)]
