"""Augmented crops of speech, the examples on which the small TDNN learns.

Most speakers have one session, so the channel would give them away, and within a recording it
tells nothing. A batch is therefore made of groups, whose speakers share a channel.
"""

from functools import lru_cache

import numpy as np
import soxr
from scipy.ndimage import gaussian_filter1d

from pembtools.base.arrays import Labels, Matrix, Vector
from pembtools.frontend.features.log_mel import BANDS, RATE, from_power_spectra, power_spectra
from pembtools.runtime.threads import in_threads
from pembtools.training.extractor.channel import Channel
from pembtools.training.simulation.degradation import decibels, level_drift
from pembtools.training.simulation.speech_pool import SpeechPool, unit_power
from pembtools.training.simulation.surroundings import Surroundings

# A voice at another speed counts as another speaker.
SPEEDS = (0.84, 0.92, 1.0, 1.08, 1.17)
GROUP = 16  # rows; an even row and the next have one speaker
_EQUALISED = 0.25  # the share of groups in which the speakers' own microphones are undone too
_SPEAKER, _CHANNEL, _CROP = range(3)  # streams of random numbers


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
        self._usual_spectrum = lru_cache(None)(self._measure_spectrum)

    @property
    def class_count(self) -> int:
        return len(self._speakers) * len(SPEEDS)

    def classes(self, step: int, batch_size: int) -> Labels:
        rng, pairs = self._rng(_SPEAKER, step), (batch_size + 1) // 2
        speakers = np.searchsorted(self._shares, rng.uniform(0, self._shares[-1], pairs))
        classes = speakers * len(SPEEDS) + rng.integers(len(SPEEDS), size=pairs)
        return classes.repeat(2)[:batch_size]

    def features(self, step: int, rows: range, classes: Labels) -> Matrix:
        """(rows, T, BANDS)."""

        def of_group(group: int) -> list[Matrix]:
            channel, lender = self._group(step, group)
            return [
                self._example(classes[row], channel, lender, self._rng(_CROP, step, row))
                for row in rows
                if row // GROUP == group
            ]

        return np.concatenate(in_threads(of_group, sorted({row // GROUP for row in rows})))

    def _rng(self, *place: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *place])

    def _group(self, step: int, group: int) -> tuple[Channel, int | None]:
        """Its channel, and the speaker whose long-term spectrum all its others get, if any."""
        rng = self._rng(_CHANNEL, step, group)
        lender = int(rng.integers(len(self._speakers))) if rng.random() < _EQUALISED else None
        return Channel(self._surroundings, self._length, rng), lender

    def _example(
        self, label: int, channel: Channel, lender: int | None, rng: np.random.Generator
    ) -> Matrix:
        speaker, speed = divmod(int(label), len(SPEEDS))
        spectra = channel.power_spectra(self._speech(speaker, SPEEDS[speed], rng), rng)
        if lender is not None:
            spectra *= np.exp(
                (self._usual_spectrum(lender) - self._usual_spectrum(speaker)).clip(-4, 4)
            )
        return _mask(from_power_spectra(spectra), rng)

    def _speech(self, speaker: int, speed: float, rng: np.random.Generator) -> Vector:
        length = self._length
        samples = self._pool.crop(self._speakers[speaker], int(length * speed) + 8, rng)
        if speed != 1:
            samples = soxr.resample(samples, RATE * speed, RATE, "LQ")
        samples = samples[:length]
        if rng.random() < 0.3:
            samples = samples * level_drift(length, 3, rng)
        if rng.random() < 0.15:
            other = self._pool.crop(self._speakers[rng.integers(len(self._speakers))], length, rng)
            samples = unit_power(samples) + decibels(-rng.uniform(10, 22)) * other
        return samples

    def _measure_spectrum(self, speaker: int) -> Vector:
        """The log of the mean power, too smooth to show the pitch."""
        spans = self._pool.utterances[self._speakers[speaker]][:4]
        speech = np.concatenate([self._pool.samples[span] for span in spans], dtype=np.float32)
        return gaussian_filter1d(np.log(power_spectra(speech).mean(axis=0) + 1e-6), 4)


def _mask(features: Matrix, rng: np.random.Generator) -> Matrix:
    """Hide a few neighbouring bands."""
    if rng.random() < 0.4:
        first = rng.integers(BANDS)
        features[:, first : first + rng.integers(1, 8)] = features.mean()
    return features
