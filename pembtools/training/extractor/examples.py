"""Augmented crops of speech, the examples on which the small TDNN learns."""

from typing import get_args

import numpy as np
import soxr

from pembtools.arrays import Labels, Matrix, Vector
from pembtools.frontend.log_mel import BANDS, RATE, relative_log_mel
from pembtools.training.simulation import degradation
from pembtools.training.simulation.degradation import decibels
from pembtools.training.simulation.speech_pool import SpeechPool, unit_power
from pembtools.training.simulation.surroundings import Surroundings

# A voice at another speed counts as another speaker.
SPEEDS = (0.84, 0.92, 1.0, 1.08, 1.17)


class Examples:
    """Each example follows from the seed, the step and its row, whichever process draws it."""

    def __init__(
        self, pool: SpeechPool, surroundings: Surroundings, seconds: float, seed: int
    ) -> None:
        self._pool = pool
        self._surroundings = surroundings
        self._length = round(seconds * RATE)
        self._seed = seed
        self._speakers = list(pool.utterances)
        # Between drawing by speaker and drawing by time, so that short speakers do not wear out.
        self._shares = np.cumsum([pool.seconds(speaker) ** 0.75 for speaker in self._speakers])

    @property
    def classes(self) -> int:
        return len(self._speakers) * len(SPEEDS)

    def batch(self, step: int, rows: range) -> tuple[Matrix, Labels]:
        """Features (B, T, BANDS) and classes (B,)."""
        drawn = [self._example(np.random.default_rng([self._seed, step, row])) for row in rows]
        features, classes = zip(*drawn, strict=True)
        return np.stack(features), np.array(classes)

    def _example(self, rng: np.random.Generator) -> tuple[Matrix, int]:
        speaker = int(np.searchsorted(self._shares, rng.uniform(0, self._shares[-1])))
        speed = int(rng.integers(len(SPEEDS)))
        needed = int(self._length * SPEEDS[speed]) + 8
        samples = self._pool.crop(self._speakers[speaker], needed, rng)
        if SPEEDS[speed] != 1:
            samples = soxr.resample(samples, RATE * SPEEDS[speed], RATE, "LQ")
        features = relative_log_mel(self._degrade(samples[: self._length], rng))
        return _mask(features, rng), speaker * len(SPEEDS) + speed

    def _degrade(self, samples: Vector, rng: np.random.Generator) -> Vector:
        """Most speakers have one session. A new channel each time keeps the net on the voice."""
        length, around = len(samples), self._surroundings
        if rng.random() < 0.3:
            samples = samples * degradation.level_drift(length, 3, rng)
        if rng.random() < 0.15:
            other = self._pool.crop(self._speakers[rng.integers(len(self._speakers))], length, rng)
            samples = unit_power(samples) + decibels(-rng.uniform(10, 22)) * other
        if rng.random() < 0.6:
            seat = around.room(rng.uniform(0.15, 0.8), rng).seat(rng.uniform(-5, 15), rng)
            samples = degradation.convolve(samples, seat)[:length]
        samples = unit_power(samples)
        if rng.random() < 0.65:
            samples = samples + decibels(-rng.uniform(6, 30)) * around.noise(length, rng)
        if around.music and rng.random() < 0.12:
            samples = samples + decibels(-rng.uniform(8, 22)) * around.tune(length, rng)
        return _record(samples, rng)


def _record(samples: Vector, rng: np.random.Generator) -> Vector:
    """Through a microphone that may be overdriven, and sometimes a telephone line."""
    if rng.random() < 0.1:
        samples = np.tanh(samples / np.float32(rng.uniform(1.5, 5)))
    by_telephone = rng.random() < 0.15
    microphone = degradation.microphone_response(rng.uniform(1, 5), by_telephone, rng)
    samples = degradation.through_microphone(samples, microphone)
    if by_telephone and rng.random() < 0.6:
        return degradation.through_codec(samples, rng.choice(get_args(degradation.Codec)))
    return samples


def _mask(features: Matrix, rng: np.random.Generator) -> Matrix:
    """Hide a few neighbouring bands."""
    if rng.random() < 0.4:
        first = rng.integers(BANDS)
        features[:, first : first + rng.integers(1, 8)] = features.mean()
    return features
