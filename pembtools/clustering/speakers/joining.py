"""Which clusters of windows are one speaker. docs/method.md has the model."""

from dataclasses import dataclass

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.plda.preprocessing import with_length
from pembtools.backend.plda.spherical import speakers_share
from pembtools.backend.settings import COSINE_PER_NAT, AhcSettings, SpeakerSettings
from pembtools.base.arrays import Array, Labels, Matrix, Vector, sum_by_label
from pembtools.clustering.agglomeration import agglomerate
from pembtools.clustering.links import Links, verdict
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.speakers.alike import Directions, at_stake, by_cosine
from pembtools.clustering.speakers.same_speaker import Mean, same_speaker
from pembtools.timeline import Windows

_OWN_SAY = 0.7  # of a cluster about the speaker's share in its windows; the recording has the rest
_SHARES = 0.1, 0.95  # the least and the most


def join(
    embeddings: Embeddings,
    windows: Windows,
    labels: Labels,
    settings: AhcSettings,
    count: SpeakerCount,
    links: Links | None = None,
) -> Labels:
    """The likeliest pair first, while it gains enough or the speakers are too many."""
    inputs = embeddings, windows, labels
    if settings.merge_cosine is not None:
        clusters = by_cosine(*inputs, settings.merge_cosine, settings.threshold)
    else:
        assert settings.speakers is not None
        clusters = _Cautious(WindowClusters.of(*inputs, settings.speakers), settings.threshold)
    votes = links.among(labels) if links else np.zeros((2, labels.max() + 1, labels.max() + 1))
    return agglomerate(clusters, votes).cut(0, count)[labels]


def log_odds(
    embeddings: Embeddings, windows: Windows, labels: Labels, settings: AhcSettings
) -> Matrix:
    """By which `join` would take each pair of clusters for one speaker: (K, K)."""
    if settings.merge_cosine is not None:
        closeness = Directions(embeddings, windows, labels).closeness()
        return (closeness - settings.merge_cosine) / COSINE_PER_NAT
    assert settings.speakers is not None
    clusters = WindowClusters.of(embeddings, windows, labels, settings.speakers)
    return clusters.gains(slice(None), np.zeros((2, 1, 1)))


@dataclass(frozen=True)
class WindowClusters:
    """A window of length 1 is its speaker plus noise, some of which its whole turn shares."""

    a: Matrix  # (K, D) the sum of the windows, each times its weight
    weight: Vector
    unaveraged: Vector  # the variance of `a`, if windows were noise alone
    seconds: Vector
    share: float  # of the speaker in a usual window of this recording
    model: SpeakerSettings

    @classmethod
    def of(
        cls, embeddings: Embeddings, windows: Windows, labels: Labels, model: SpeakerSettings
    ) -> "WindowClusters":
        whitening = np.sqrt(embeddings.weight.mean(axis=0))
        weight = embeddings.weight.mean(axis=1) * np.ones(len(labels))
        weight *= 1 if embeddings.trust is None else embeddings.trust
        by_plda = weight.mean() / (1 + weight.mean())
        weight = weight / (weight.mean() + 1e-30) + 1e-9
        a = np.zeros((labels.max() + 1, len(whitening)))
        for rows, block in embeddings.blocks():
            own = sum_by_label(
                with_length(block.mean * whitening, 1) * weight[rows, None], labels[rows]
            )
            a[: len(own)] += own
        start, end = windows.spans()
        return cls(
            a,
            np.bincount(labels, weight),
            _unaveraged(windows, labels, weight, model.turn),
            np.bincount(labels, end - start) + 1e-6,
            speakers_share(embeddings.mean, windows, whitening, by_plda),
            model,
        )

    def gains(self, rows: slice, votes: Array) -> Matrix:
        square = np.einsum("kd,kd->k", self.a, self.a)
        left = self.unaveraged / self.weight**2  # of a window's noise, in the mean
        excess = square / self.weight**2 - (self.share + (1 - self.share) * left)
        share = np.clip(self.share + _OWN_SAY * excess, *_SHARES)
        means = Mean(square, left * (1 - share) / share, self.seconds)
        ours = Mean(*(own[rows, None] for own in means))
        # Votes only hold clusters apart: a chunk with no change says little about long ones.
        heard = np.minimum(verdict(votes), 0)
        return same_speaker(self.a[rows] @ self.a.T, ours, means, heard, self.model)

    def absorb(self, kept: int, gone: int) -> None:
        for totals in (self.a, self.weight, self.unaveraged, self.seconds):
            totals[kept] += totals[gone]


@dataclass(frozen=True)
class _Cautious:
    clusters: WindowClusters
    threshold: float

    def gains(self, rows: slice, votes: Array) -> Matrix:
        odds = self.clusters.gains(rows, votes) - self.threshold
        wrong = at_stake(-COSINE_PER_NAT * odds, self.clusters.seconds, rows)
        return np.where(odds > 0, odds, -wrong)

    def absorb(self, kept: int, gone: int) -> None:
        self.clusters.absorb(kept, gone)


def _unaveraged(windows: Windows, labels: Labels, weight: Vector, shared: float) -> Vector:
    """Turns are independent. Within one, the unshared noise falls as its samples add up."""
    firsts = np.flatnonzero(windows.starts_turn(labels))
    extent = np.maximum.reduceat(windows.end, firsts) - windows.start[firsts]
    left = shared + (1 - shared) * np.maximum.reduceat(windows.duration, firsts) / extent
    return np.bincount(labels[firsts], np.add.reduceat(weight, firsts) ** 2 * left)
