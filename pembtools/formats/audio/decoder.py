"""The one way to decode, for files and pipes: all parts and tracks, on a player's clock.

What is damaged or missing becomes silence, and is noted.
"""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from math import inf
from pathlib import Path

from pembtools.base.arrays import Matrix
from pembtools.formats.audio.choice import Choice, TooLong
from pembtools.formats.audio.damage import Damage, Undecodable
from pembtools.formats.audio.headers import head_of, is_opus
from pembtools.formats.audio.opus import from_libopus
from pembtools.formats.audio.parts import Part, parts_of
from pembtools.formats.audio.tracks import Tracks, open_tracks
from pembtools.formats.streams import Readable
from pembtools.frontend.audio.mixdown import with_channels
from pembtools.runtime.progress import stop_if_cancelled


class Decoder:
    """Its blocks can be read once. They have the rate and the channels with which it starts."""

    def __init__(
        self, source: Path | Readable, shown: str, choice: Choice, rate: int | None, held: ExitStack
    ) -> None:
        self._source, self._shown, self._choice = source, shown, choice
        self._deadline = time.thread_time() + choice.time_limit
        self.damage, self.frames = Damage(), 0
        self._parts = held.enter_context(closing(parts_of(source)))
        first = open_tracks(next(self._parts), shown, choice, self.damage, rate)
        self._first = held.enter_context(first)
        self.rate, self.channels = self._first.rate, self._first.channels
        choice.check_length(self._first.stated_seconds, self.rate, self.channels, shown)

    def blocks(self) -> Iterator[Matrix]:
        """(T, channels), with 1 as full scale. A pipe's come as soon as they can."""
        blocks, source = self._blocks_of(self._first), self._source
        if isinstance(source, Path) and is_opus(head_of(source)) and not self._choice.track:
            blocks = from_libopus(source, blocks, self.rate, self.damage)
        yield from blocks
        for part in self._parts:
            yield from self._later(part)

    def _later(self, part: Path | Part) -> Iterator[Matrix]:
        self.damage.go_on(self.frames / self.rate)
        self._check_time()
        quietly = self._choice._replace(quiet=True)
        try:
            with open_tracks(part, self._shown, quietly, self.damage, self.rate) as tracks:
                yield from self._blocks_of(tracks)
        except Undecodable:
            self.damage.note(0)

    def _blocks_of(self, tracks: Tracks) -> Iterator[Matrix]:
        for block in tracks.blocks(not isinstance(self._source, Path), self._check_time):
            self._check_time()
            self.frames += len(block)  # A small file may hold days of silence.
            self._choice.check_length(
                self.frames / self.rate, self.rate, self.channels, self._shown
            )
            yield with_channels(block, self.channels, self.rate)

    def _check_time(self) -> None:
        stop_if_cancelled()
        if self._deadline < inf and time.thread_time() > self._deadline:
            raise TooLong(f"{self._shown}: not decoded within the time limit")


@contextmanager
def open_decoder(
    source: Path | Readable, shown: str, choice: Choice, rate: int | None = None
) -> Iterator[Decoder]:
    with ExitStack() as held:
        yield Decoder(source, shown, choice, rate, held)
