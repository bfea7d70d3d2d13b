"""Knowing an extractor by what it does, whatever its file is called or how it was exported."""

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.extractors.interface import Excerpt, Extractor

_FORMANTS = np.array([[500, 200], [1500, -500], [2500, 300]])  # centre and swing, in Hz


def probe(extractor: Extractor) -> Vector:
    """The x-vector of a second of made-up vowels. Stored voices rely on it: never change it."""
    time = np.arange(extractor.rate)[:, None] / extractor.rate
    harmonics = np.arange(1, 27)
    pitch, phase = 140 - 30 * time, 2 * np.pi * (140 * time - 15 * time**2)
    formants = (centre + swing * np.sin(13 * time) for centre, swing in _FORMANTS)
    gains = sum(1 / (1 + ((harmonics * pitch - formant) / 90) ** 2) for formant in formants)
    vowels = (gains * np.sin(harmonics * phase) * (1.1 + np.sin(25 * time))).sum(axis=1)
    breath = np.random.RandomState(0).standard_normal(len(time))  # numpy keeps this stream as it is
    samples = (0.03 * vowels + 0.002 * breath).astype(np.float32)
    return np.nan_to_num(extractor.extract([Excerpt(samples, np.array([[0, len(samples)]]))])[0][0])
