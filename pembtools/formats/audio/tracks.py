"""The audio tracks of one container, side by side as channels."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pembtools.base.arrays import Matrix
from pembtools.formats.audio.choice import Choice
from pembtools.formats.audio.container import Container, open_container
from pembtools.formats.audio.damage import Damage, Undecodable
from pembtools.formats.audio.parts import Part
from pembtools.formats.audio.track import RATES, Track, rate_of

log = logging.getLogger(__name__)

# Seconds that a pipe's track may keep the others waiting. Some kinds come in long pieces.
_USUAL_LAG, _MOST_LAG = 3.0, {"mov": 60.0, "ogg": 60.0}
_UNHEARD = 4.0  # seconds' worth of bytes after the last audio, which may be those of another track
_MOST_FAILURES = 10  # for each frame. With more, what does decode is chance.
_USUAL_RATE = 16_000
_BLOCK_FRAMES = 2**16


class Tracks:
    def __init__(
        self,
        open_anew: Callable[[], Container],
        shown: str,
        choice: Choice,
        damage: Damage,
        rate: int | None,
    ) -> None:
        self._shown, self._choice, self._damage = shown, choice, damage
        self._container = container = open_anew()
        self._packets: dict[Track, Iterator[Any]] = {}
        numbers, packets = self._chosen(), container.packets()
        stated = max(rate_of(container.tracks[number]) for number in numbers)
        self._is_audio = stated in RATES  # Else that remains to be seen, as it starts late.
        self.rate = rate or (stated if self._is_audio else _USUAL_RATE)
        for number in numbers:
            if self._packets and not container.is_live:  # A file's tracks may lie far apart.
                container = open_anew()
                packets = container.packets()
            track = Track(container.tracks[number], container, self.rate, self._damage)
            self._packets[track] = packets
        self._by_index = {track.index: track for track in self._packets}
        self.channels = sum(track.samples.channels for track in self._packets)
        self.stated_seconds = container.stated_seconds

    def blocks(self, at_once: bool, on_packet: Callable[[], None]) -> Iterator[Matrix]:
        tracks, given = list(self._packets), 0
        step = 0 if at_once else _BLOCK_FRAMES / self.rate
        while playing := [track for track in tracks if not track.has_ended]:
            behind = min(playing, key=lambda track: track.samples.seconds)
            self._advance(behind, behind.samples.seconds + step, on_packet)
            made = [track.samples.made() for track in tracks if not track.has_ended]
            ready = min(made) if made else max(track.samples.made() for track in tracks)
            while count := min(ready - given, _BLOCK_FRAMES):
                parts, given = [track.samples.pop(count) for track in tracks], given + count
                yield parts[0] if len(parts) == 1 else np.hstack(parts)
        self._finish(given / self.rate)

    def _chosen(self) -> list[int]:
        streams, chosen, shown = self._container.tracks, self._choice.track, self._shown
        if not streams:
            raise Undecodable.because(shown, "it has no audio track")
        self._choice.check_track(len(streams), shown)
        wanted = range(len(streams)) if chosen is None else [chosen]
        if not (numbers := [number for number in wanted if streams[number].codec_context]):
            raise Undecodable.because(shown, "its codec is unknown")
        if len(wanted) > 1 and not self._choice.quiet:
            if unknown := [str(number) for number in wanted if number not in numbers]:
                log.warning("%s: audio track %s has an unknown codec", shown, ", ".join(unknown))
            else:
                heard = "and all are heard; --track picks one"
                log.info("%s has %d audio tracks, %s", shown, len(streams), heard)
        return numbers

    def _advance(self, track: Track, until: float, on_packet: Callable[[], None]) -> None:
        """By a packet at least. In a pipe, that may be another track's."""
        packets, most_lag = self._packets[track], _MOST_LAG.get(self._container.kind, _USUAL_LAG)
        for packet in packets:
            on_packet()
            if (owner := self._by_index.get(packet.stream_index)) is track:
                track.take(packet)
            elif owner and self._packets[owner] is packets:
                owner.take(packet)
                if (late := owner.samples.seconds - track.samples.seconds - most_lag) > 0:
                    track.samples.pad(late)
            if track.samples.seconds >= until:
                return
        track.end()

    def _finish(self, seconds: float) -> None:
        place = max(track.place for track in self._packets)
        if self._container.is_cut_off():
            self._damage.cut_off(seconds)
        elif self._container.unheard_bytes(place) * seconds > _UNHEARD * max(place, 1):
            self._damage.cut_off(seconds, "without audio after")
        is_heard = any(_MOST_FAILURES * track.decoded > track.failed for track in self._packets)
        if not is_heard and (self._damage or not self._is_audio):
            raise Undecodable.because(self._shown, "its audio is damaged, encrypted or missing")


@contextmanager
def open_tracks(
    source: Path | Part, shown: str, choice: Choice, damage: Damage, rate: int | None
) -> Iterator[Tracks]:
    """Without a `rate`, it is the highest with which a track starts."""

    def open_anew() -> Container:
        return held.enter_context(open_container(source, shown, choice))

    with ExitStack() as held:
        yield Tracks(open_anew, shown, choice, damage, rate)
