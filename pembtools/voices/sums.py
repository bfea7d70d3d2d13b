"""A voice is the sums a and b of its speech, as a cluster is."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from pembtools.backend.model import Model
from pembtools.backend.plda.likelihood import Embeddings, log_likelihood
from pembtools.backend.settings import VoiceSettings
from pembtools.base.arrays import Matrix, Vector, row_blocks, sum_by_label
from pembtools.clustering.scales import overlap_scale
from pembtools.timeline import Turn, Windows, regions_by_speaker, talk_time

_CLEAN = 0.9  # the share of a window's speech that must be one speaker's


@dataclass(frozen=True)
class Voices:
    names: Sequence[str]
    a: Matrix  # (K, D)
    b: Matrix  # (K, D)
    seconds: Vector  # (K,) of speech

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, rows: Sequence[int]) -> "Voices":
        index = np.array(rows, int)
        return Voices(
            [self.names[k] for k in rows], self.a[index], self.b[index], self.seconds[index]
        )

    @classmethod
    def none(cls, dim: int) -> "Voices":
        return cls([], np.zeros((0, dim)), np.zeros((0, dim)), np.zeros(0))

    @classmethod
    def heard(
        cls, names: Sequence[str], a: Matrix, b: Matrix, seconds: Vector, model: Model
    ) -> "Voices":
        """The speakers of one recording, as far as it tells how they sound in another.

        Its room and microphone shift all windows alike, so no amount of speech averages them out.
        """
        heard = b.sum(axis=1) > 0
        a, b = a[heard], np.maximum(b[heard], 1e-12)
        mean, variance = a / b, 1 / b + model.settings.voices.session_variance / model.within
        # A mean's length says more about the noise than about the speaker.
        mean /= np.sqrt((mean**2 / (1 + variance)).mean(axis=1, keepdims=True) + 1e-30)
        names = [name for name, kept in zip(names, heard, strict=True) if kept]
        return cls(names, mean / variance, 1 / variance, seconds[heard])

    @classmethod
    def stacked(cls, parts: Sequence["Voices"]) -> "Voices":
        arrays = (np.concatenate([getattr(p, key) for p in parts]) for key in ("a", "b", "seconds"))
        return cls([name for part in parts for name in part.names], *arrays)

    def among(self, names: Container[str]) -> "Voices":
        return self[[row for row, name in enumerate(self.names) if name in names]]

    def joined(self, names: Sequence[str]) -> "Voices":
        """Under these names, one for each row. Rows that share a name add up."""
        if not names:
            return self
        rows = {name: row for row, name in enumerate(dict.fromkeys(names))}
        labels = np.array([rows[name] for name in names])
        return Voices(
            list(rows), *(sum_by_label(x, labels) for x in (self.a, self.b, self.seconds))
        )


def window_shares(turns: Sequence[Turn], windows: Windows) -> Matrix:
    """How far each window stands for each speaker: (N, K). Mixed ones are a last resort."""
    seconds = talk_time(turns, windows.start, windows.end)[1]
    is_clean = seconds > _CLEAN * seconds.sum(axis=1, keepdims=True)
    return seconds / windows.duration[:, None] * np.where(is_clean, 1, 0.01)


def voices_in(
    turns: Sequence[Turn],
    embeddings: Embeddings,
    windows: Windows,
    model: Model,
    shares: Matrix | None = None,
) -> Voices:
    regions = regions_by_speaker(turns)
    shares = window_shares(turns, windows) if shares is None else shares
    a, b = embeddings.soft_sums(overlap_scale(1, windows) * shares)
    seconds = np.array([sum(end - start for start, end in own) for own in regions.values()])
    return Voices.heard(list(regions), a, b, seconds, model)


def log_ratios(ours: Voices, theirs: Voices, settings: VoiceSettings) -> Matrix:
    """For one person against two: AHC's gain from a merge, calibrated. (K, M)."""
    gains = np.empty((len(ours), len(theirs)))
    our_a, our_b = ours.a.astype(np.float32), ours.b.astype(np.float32)
    for rows in row_blocks(len(theirs), 256):
        a, b = theirs.a[rows].astype(np.float32), theirs.b[rows].astype(np.float32)
        apart = log_likelihood(a, b)
        for k in range(len(ours)):
            gains[k, rows] = log_likelihood(a + our_a[k], b + our_b[k]) - apart
    gains -= log_likelihood(ours.a, ours.b)[:, None]
    return gains * settings.dimensions / ours.a.shape[1] + settings.offset
