"""All that tells who speaks in the pieces of one recording."""

from dataclasses import dataclass, replace

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.plda.preprocessing import with_length
from pembtools.backend.settings import PIECES, SpeakerSettings
from pembtools.base.arrays import Labels, Matrix, Vector, median, sum_by_label
from pembtools.clustering.links import Links
from pembtools.clustering.pieces.gain import Sums
from pembtools.timeline import Windows

# A piece's noise, relative to the variance of speakers, is the first plus the second per second.
_NOISE, _NOISE_SECONDS = 0.3, 0.7
_USUAL_VOTES = 4.0  # A recording with so many has half the say about its own noise.
_LEAST_FACTOR = 0.3
_LEAST_TRUST = 1e-6


@dataclass(frozen=True)
class Evidence:
    """Each piece is its speaker's direction, of length 1, plus noise of variance 1 / weight."""

    a: Matrix  # (N, D) the weight times the piece
    weight: Vector
    seconds: Vector  # in which it is clear that one speaker talks
    links: Links
    model: SpeakerSettings

    @classmethod
    def of(
        cls,
        embeddings: Embeddings,
        pieces: Windows,
        clarity: Vector,
        links: Links,
        model: SpeakerSettings = PIECES,
    ) -> "Evidence":
        units = with_length(embeddings.mean * np.sqrt(embeddings.weight.mean(axis=0)), 1)
        seconds = pieces.duration * clarity**2
        noise = _as_in_recording(_NOISE + _NOISE_SECONDS / seconds, units, links)
        precision = embeddings.weight.mean(axis=1)  # These differ only with a precision net.
        weight = np.maximum(precision / (median(precision) + 1e-30), _LEAST_TRUST) / noise
        return cls(_weighted(units, weight), weight, seconds, links, model)

    def clearer(self, factor: Vector) -> "Evidence":
        """Where each piece's expected cosine to its speaker is higher by a factor."""
        noise = 1 / self.weight
        weight = 1 / np.maximum((1 + noise) / factor**2 - 1, _LEAST_FACTOR * noise)
        return replace(self, a=_weighted(with_length(self.a, 1), weight), weight=weight)

    def sums(self, labels: Labels) -> Sums:
        """Pieces of the label -1 belong to no cluster."""
        known = labels >= 0
        a, weight, seconds = (
            sum_by_label(own[known], labels[known]) for own in (self.a, self.weight, self.seconds)
        )
        return Sums(a, weight, seconds, self.model)


def _weighted(units: Matrix, weight: Vector) -> Matrix:
    """It takes over the memory of `units`."""
    return np.multiply(units, (weight * np.sqrt(1 + 1 / weight))[:, None], units)


def _as_in_recording(noise: Vector, units: Matrix, links: Links) -> Vector:
    """Pieces that the segmenter gives to one speaker show how alike such pieces are here."""
    share = 1 / (1 + noise[:, None])  # of the speaker in a piece
    found, expected = links.over_same(np.sqrt(share) * units), links.over_same(share)
    ratio = (found + _USUAL_VOTES) / (expected + _USUAL_VOTES)
    return np.maximum((1 + noise) / max(ratio, _LEAST_FACTOR) - 1, _LEAST_FACTOR * noise)
