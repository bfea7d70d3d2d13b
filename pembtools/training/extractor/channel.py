"""A random room, background, microphone and line, through which several speakers are heard."""

from typing import get_args

import numpy as np

from pembtools.base.arrays import Matrix, Vector
from pembtools.frontend.features.log_mel import power_spectra
from pembtools.training.simulation import degradation
from pembtools.training.simulation.degradation import decibels
from pembtools.training.simulation.speech_pool import random_crop, unit_power
from pembtools.training.simulation.surroundings import Surroundings


class Channel:
    def __init__(self, around: Surroundings, length: int, rng: np.random.Generator) -> None:
        self._room = around.room(rng.uniform(0.15, 0.8), rng) if rng.random() < 0.6 else None
        self._direct_db = rng.uniform(-4, 15)
        # Each crop takes its own stretch of this.
        self._background = np.zeros(3 * length, np.float32)
        if rng.random() < 0.65:
            self._background += decibels(-rng.uniform(6, 30)) * around.noise(3 * length, rng)
        if around.music and rng.random() < 0.12:
            self._background += decibels(-rng.uniform(8, 22)) * around.tune(3 * length, rng)
        self._ceiling = np.float32(rng.uniform(1.5, 5)) if rng.random() < 0.1 else None
        by_telephone = rng.random() < 0.15
        self._microphone = degradation.microphone_gain(rng.uniform(1, 5), by_telephone, rng)
        is_coded = by_telephone and rng.random() < 0.6
        self._codec = rng.choice(get_args(degradation.Codec)) if is_coded else None

    def power_spectra(self, samples: Vector, rng: np.random.Generator) -> Matrix:
        """Of speech from a seat of its own. A microphone costs least as a factor on these."""
        length = len(samples)
        if self._room:
            seat = self._room.seat(self._direct_db + rng.normal(0, 2), rng)
            samples = degradation.convolve(samples, seat)[:length]
        background = decibels(rng.normal(0, 3)) * random_crop(self._background, length, rng)
        samples = unit_power(samples) + background
        if self._ceiling:
            samples = np.tanh(samples / self._ceiling)
        if self._codec:
            samples = degradation.through_codec(samples, self._codec)
        return power_spectra(samples) * (self._microphone**2).astype(np.float32)
