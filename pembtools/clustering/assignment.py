"""The speaker of each window: what clustering ends with, and may start from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pembtools.base.arrays import Labels, Matrix, Vector
from pembtools.timeline import Turn, Windows, covered_time, regions_by_speaker


@dataclass(frozen=True)
class Assignment:
    """Speakers are in order of first appearance, and each has at least one window."""

    names: list[str]
    labels: Labels
    posteriors: Matrix  # (N, K)
    runner_up: Labels  # each window's second most likely speaker
    runner_up_share: Vector  # among all but the first

    @classmethod
    def of(cls, names: list[str], labels: Labels, posteriors: Matrix) -> "Assignment":
        others = np.where(labels[:, None] == np.arange(len(names)), 0, posteriors + 1e-300)
        share = others.max(axis=1) / (others.sum(axis=1) + 1e-300)
        return cls(names, labels, posteriors, others.argmax(axis=1), share)

    def names_of(self, merged: Labels) -> list[str]:
        """For clusters of these speakers. The largest part names the whole."""
        parts = (self.labels[merged == label] for label in range(merged.max() + 1))
        return [self.names[np.bincount(part).argmax()] for part in parts]


def labels_from_turns(windows: Windows, turns: Sequence[Turn]) -> tuple[Labels, list[str]]:
    """Each window's main speaker, or -1 where nobody talks, and the speakers' names."""
    start, end = windows.spans()
    labels, longest = np.full(len(windows), -1), np.full(len(windows), 1e-6)
    speakers = regions_by_speaker(turns)
    for label, regions in enumerate(speakers.values()):
        near = slice(np.searchsorted(end, regions[0][0]), np.searchsorted(start, regions[-1][1]))
        seconds = covered_time(regions, start[near], end[near])
        labels[near][seconds > longest[near]] = label
        longest[near] = np.maximum(longest[near], seconds)
    return labels, list(speakers)
