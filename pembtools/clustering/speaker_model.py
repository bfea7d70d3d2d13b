"""Whether two clusters are one speaker. docs/method.md has the equations.

In a space where the noise is white, a cluster's mean is room + speaker + variety + noise.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pembtools.backend.plda.preprocessing import with_length
from pembtools.backend.settings import SpeakerSettings
from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.clustering.sums import Sums

# Laughs, coughs and "okay"s fit nobody, and are no new speaker. Up to about this share of a
# speaker's talk is such sounds. They come in bits, so whole, clear speech is seldom among them.
_ODD_RATE, _ODD_STEEPNESS = 0.035, 3.0
_ODD_PER_SECOND, _WHOLENESS_EXPONENT = 2.0, 3
_NOISE_EXPONENT = 0.3  # Neighbours differ by changes of speaker too, so they tell only so much.
_EXCESS_NOISE = 0.7  # Noise that does not average out, as in a repeated phrase, lengthens a mean.
_USUAL_PAIRS = 8.0  # So many pairs of speakers tell as much about the room as its prior does.
_HALF_SECONDS = 5.0  # A speaker with so much speech counts for half in that.
_MOST_SHARED = 0.9
_FEW_SPEAKERS, _CROWD_EXPONENT = 10, 6.0  # Among more people, any two are less likely to be one.


class Means(NamedTuple):
    """K clusters as probabilistic embeddings, with the room taken out."""

    direction: Matrix  # (K, D) of length 1
    correlation: Vector  # that each is expected to have with its speaker
    seconds: Vector
    whole_seconds: Vector

    def rows(self, rows: slice) -> "Means":
        return Means(*(table[rows] for table in self))


@dataclass(frozen=True)
class SpeakerModel:
    """Of one recording. Vectors have the scale at which a speaker's has the length 1."""

    settings: SpeakerSettings
    whitening: Vector  # (D,)
    weight_per_second: float  # the b of whole, clear speech
    neighbours_noise: float  # the variance of a segment about its speaker, as neighbours show it
    room: Vector | float = 0.0  # the posterior mean of what all speakers share
    heard_share: float = 0.0  # of the speakers' variance, which that mean explains
    open_share: float | None = None  # and which is common to all, but unknown
    crowd: float = 0.0  # the log odds against every merge, from the number of speakers

    def means(self, sums: Sums) -> Means:
        embedding, variance = self._embedded(sums)
        correlation = (1 + variance / (1 - self.heard_share)) ** -0.5
        seconds = sums.seconds + 1e-6
        wholeness = np.minimum(self._clear_seconds(sums) / seconds, 1)
        direction = with_length(embedding - self.room, 1)
        return Means(direction, correlation, seconds, seconds * wholeness**_WHOLENESS_EXPONENT)

    def log_odds(self, some: Means, others: Means) -> Matrix:
        """Of one speaker against two, for each pair: (R, K)."""
        settings, cosine = self.settings, some.direction @ others.direction.T
        one = some.correlation[:, None] * others.correlation
        shared = settings.shared if self.open_share is None else self.open_share
        two = shared / (1 - self.heard_share) * one
        dimensions = min(settings.dimensions, len(self.whitening))
        voices = dimensions * (_log_density(cosine, one) - _log_density(cosine, two))
        ratio = some.seconds[:, None] / others.seconds
        unequal = np.log(2 + ratio + 1 / ratio)  # about the log of the larger over the smaller
        odd = _ODD_STEEPNESS * (unequal + np.log(_ODD_RATE))
        odd -= _ODD_PER_SECOND * np.minimum.outer(some.whole_seconds, others.whole_seconds)
        prior = settings.offset + settings.rarity * unequal - self.crowd
        return np.logaddexp(voices + prior, odd)

    def in_room_of(self, speakers: Sums) -> "SpeakerModel":
        """The room's variance is the mean product of two speakers, and its posterior Gaussian."""
        embedding, variance = self._embedded(speakers)
        weight = speakers.seconds / (speakers.seconds + _HALF_SECONDS)
        pairs = np.triu(np.outer(weight, weight), 1)
        products = np.vdot(pairs, embedding @ embedding.T) + _USUAL_PAIRS * self.settings.shared
        shared = float(np.clip(products / (pairs.sum() + _USUAL_PAIRS), 1e-6, _MOST_SHARED))
        precision = 1 / (1 - shared + variance)
        posterior = 1 / (1 / shared + precision.sum())
        room = posterior * precision @ embedding
        crowd = _CROWD_EXPONENT * np.log(max(weight.sum() / _FEW_SPEAKERS, 1))
        return replace(
            self, room=room, heard_share=shared - posterior, open_share=posterior, crowd=crowd
        )

    def _embedded(self, sums: Sums) -> tuple[Matrix, Vector]:
        """Each mean at its expected length, as its own says little, and its variance."""
        noise = self.settings.noise * self.neighbours_noise**_NOISE_EXPONENT
        variance = (noise + self.settings.variety * sums.seconds) / self._clear_seconds(sums)
        mean = self.whitening * sums.mean
        excess = np.einsum("kd,kd->k", mean, mean) / (self.whitening @ self.whitening) - 1
        variance = np.maximum(variance, _EXCESS_NOISE * excess)
        return with_length(mean, 1) * np.sqrt(1 + variance)[:, None], variance

    def _clear_seconds(self, sums: Sums) -> Vector:
        """How much whole, clear speech would have the same precision."""
        return sums.b.sum(axis=1) / (len(self.whitening) * self.weight_per_second) + 1e-9


def _log_density(cosine: Array, correlation: Array) -> Array:
    """Per dimension, of two Gaussian vectors with unit variance, but for a constant."""
    spread = 1 - correlation**2
    return -0.5 * np.log(spread) - (1 - correlation * cosine) / spread
