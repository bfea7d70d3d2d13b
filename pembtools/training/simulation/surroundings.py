"""What is heard besides the voice: recorded noise, music and rooms, or made-up ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.errors import InputError
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.kaldi.data_dir import is_audio_name
from pembtools.frontend.features.log_mel import RATE
from pembtools.training.simulation import degradation
from pembtools.training.simulation.speech_pool import random_crop, unit_power

_SHORTEST_ROOM = RATE // 50


@dataclass(frozen=True)
class Room:
    reverb_time: float
    measured: Vector | None = None

    def seat(self, direct_db: float, rng: np.random.Generator) -> Vector:
        """The response at one place, whose direct sound is so much above its echoes."""
        if self.measured is None:
            return degradation.room_response(self.reverb_time, direct_db, rng)
        return degradation.varied_response(self.measured, self.reverb_time, direct_db, rng)


@dataclass(frozen=True)
class Surroundings:
    noises: Sequence[Vector] = ()
    music: Sequence[Vector] = ()
    rooms: Sequence[Vector] = ()

    @classmethod
    def read(cls, noise: Path | None, music: Path | None, rooms: Path | None) -> "Surroundings":
        """The audio files in these folders and their subfolders."""
        return cls(
            [unit_power(samples).astype(np.float16) for _, samples in _sounds(noise, "noise")],
            [unit_power(samples).astype(np.float16) for _, samples in _sounds(music, "music")],
            [_from_peak(*sound) for sound in _sounds(rooms, "room responses")],
        )

    def counts(self) -> list[int]:
        """For a checkpoint. Older ones know of noises only."""
        more = [len(self.music), len(self.rooms)]
        return [len(self.noises), *(more if any(more) else [])]

    def room(self, reverb_time: float, rng: np.random.Generator) -> Room:
        return Room(reverb_time, _one_of(self.rooms, rng) if self.rooms else None)

    def noise(self, length: int, rng: np.random.Generator) -> Vector:
        """One of the recorded noises, or a steady one."""
        if self.noises and rng.random() < 0.6:
            return random_crop(_one_of(self.noises, rng), length, rng)
        return degradation.coloured_noise(length, rng)

    def tune(self, length: int, rng: np.random.Generator) -> Vector:
        return random_crop(_one_of(self.music, rng), length, rng)


def _one_of(sounds: Sequence[Vector], rng: np.random.Generator) -> Vector:
    return sounds[int(rng.integers(len(sounds)))]


def _sounds(folder: Path | None, purpose: str) -> Iterator[tuple[Path, Vector]]:
    found = False
    for path in sorted(folder.rglob("*")) if folder else ():
        if is_audio_name(path):
            with open_audio(path) as audio:
                samples = audio.mono(RATE)
            if samples.any():
                found = True
                yield path, samples
    if folder and not found:
        raise InputError(f"{folder}: holds no audio files to use as {purpose}")


def _from_peak(path: Path, response: Vector) -> Vector:
    """With no delay before the direct sound, the labels' times stay true."""
    response = response[np.abs(response).argmax() :][: 2 * RATE]
    if len(response) < _SHORTEST_ROOM:
        raise InputError(f"{path}: not a room response: it ends within 20 ms of its peak")
    return response
