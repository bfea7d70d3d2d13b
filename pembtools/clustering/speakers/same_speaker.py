"""The log odds that two clusters are one speaker, from the angle between their means."""

from typing import NamedTuple

import numpy as np

from pembtools.backend.settings import SpeakerSettings
from pembtools.base.arrays import Array

_ODD, _ODD_PER_SECOND = 3.0, 2.5  # minus the log odds of a laugh or the like, which fits nobody
_LINKS_SAY = 4.0


class Mean(NamedTuple):
    """That of one cluster, or arrays of them."""

    square: Array  # of the length of the cluster's sum
    noise: Array  # the variance that more speech would take away, relative to that of speakers
    seconds: Array


def same_speaker(
    product: Array, one: Mean, other: Mean, heard: Array, model: SpeakerSettings
) -> Array:
    """From the product of the two sums, and the segmenter's `verdict`. All broadcast."""
    cosine = product / np.sqrt(one.square * other.square + 1e-300)
    alike = ((1 + model.variety + one.noise) * (1 + model.variety + other.noise)) ** -0.5
    evidence = _log_density(cosine, alike) - _log_density(cosine, model.shared * alike)
    total = one.seconds + other.seconds
    smaller = one.seconds * other.seconds / total
    voices, odd = model.dimensions * evidence + model.offset, -_ODD - _ODD_PER_SECOND * smaller
    return np.logaddexp(voices, odd) + _LINKS_SAY * heard - np.log(smaller / total)


def _log_density(cosine: Array, correlation: Array) -> Array:
    """Per dimension, of two Gaussian vectors with unit variance, but for a constant."""
    spread = 1 - correlation**2
    return -0.5 * np.log(spread) - (1 - correlation * cosine) / spread
