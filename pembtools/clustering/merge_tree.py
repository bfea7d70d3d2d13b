"""A complete sequence of merges, which any threshold or speaker count can cut."""

import logging
from dataclasses import dataclass

import numpy as np

from pembtools.base.arrays import Array, Labels, Vector, renumber
from pembtools.errors import InputError
from pembtools.runtime.progress import counted
from pembtools.timeline import Windows

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SpeakerCount:
    least: int = 1
    most: int | None = None

    @classmethod
    def of(cls, exact: int | None, least: int | None, most: int | None) -> "SpeakerCount":
        """From the options --num-speakers, --min-speakers and --max-speakers."""
        given = [count for count in (1, least, exact, most) if count is not None]
        if given != sorted(given):
            raise InputError(
                f"the speaker counts contradict each other or are below 1: exactly {exact}, "
                f"at least {least}, at most {most}".replace("None", "any")
            )
        return cls(exact or least or 1, exact or most)

    def checked(self, windows: Windows) -> "SpeakerCount":
        """This count, or with a warning, as many speakers as there are windows."""
        if self.least <= len(windows):
            return self
        log.warning(
            "%s has only %s, too few for %d speakers",
            windows.recording,
            counted(len(windows), "window"),
            self.least,
        )
        return SpeakerCount(len(windows), len(windows))

    def clamp(self, count: int, available: int) -> int:
        return min(max(count, self.least), self.most or available, available)


ANY_COUNT = SpeakerCount()


@dataclass(frozen=True)
class MergeTree:
    """Merge t joins the two clusters `pairs[t]` into cluster N + t, as in scipy."""

    pairs: Array
    gains: Vector

    @property
    def leaves(self) -> int:
        return len(self.gains) + 1

    def clusters_at(self, threshold: float) -> int:
        """How many clusters there are at the first merge that gains no more than `threshold`."""
        return self.leaves - int(np.argmax(np.append(self.gains <= threshold, True)))

    def labels(self, clusters: int) -> Labels:
        merges = self.leaves - clusters
        root = np.arange(self.leaves + merges)
        root[self.pairs[:merges]] = self.leaves + np.arange(merges)[:, None]
        while ((above := root[root]) != root).any():
            root = above
        return renumber(root[: self.leaves])

    def cut(self, threshold: float, count: SpeakerCount = ANY_COUNT) -> Labels:
        return self.labels(count.clamp(self.clusters_at(threshold), self.leaves))
