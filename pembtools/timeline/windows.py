"""The stretches of a recording that have an x-vector each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pembtools.base.arrays import Array, Labels, Vector, median
from pembtools.base.fingerprint import fingerprint
from pembtools.timeline.regions import TOUCHING


@dataclass(frozen=True)
class Windows:
    """The windows of one recording, sorted by start and then by end."""

    recording: str
    keys: Sequence[str]
    start: Vector
    end: Vector

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, rows: slice) -> "Windows":
        return Windows(self.recording, self.keys[rows], self.start[rows], self.end[rows])

    @property
    def duration(self) -> Vector:
        return self.end - self.start

    @property
    def mark(self) -> int:
        """Tells recordings apart, also where corpora reuse ids, and gives neither away."""
        return int(fingerprint(self.recording, len(self), float(self.end[-1]))[:15], 16)

    @property
    def are_disjoint(self) -> bool:
        return bool((self.start[1:] > self.end[:-1] - TOUCHING).all())

    def follows_pause(self) -> Array:
        """Whether silence, or nothing, precedes each window: (N,)."""
        return self._layout[0]

    def starts_turn(self, labels: Labels) -> Array:
        """Whether a pause or another speaker precedes each window: (N,)."""
        return self.follows_pause() | (np.diff(labels, prepend=-1) != 0)

    def spans(self) -> tuple[Vector, Vector]:
        """The time that each window stands for. Overlapping neighbours are cut at the midpoint."""
        return self._layout[1:]

    @cached_property
    def _layout(self) -> tuple[Array, Vector, Vector]:
        """Every stage asks for it, which adds up over many short recordings."""
        start, end = self.start.astype(float), np.maximum.accumulate(self.end, dtype=float)
        follows_pause = np.ones(len(self), bool)
        follows_pause[1:] = start[1:] > end[:-1] + TOUCHING
        cuts = np.maximum.accumulate((start[1:] + np.minimum(end[:-1], self.end[1:])) / 2)
        joined = ~follows_pause[1:]
        start[1:][joined] = end[:-1][joined] = cuts[joined]
        for array in (follows_pause, start, end):
            array.flags.writeable = False
        return follows_pause, start, end

    def are_whole(self) -> Array:
        """Whether each is nearly as long as the longest: (N,)."""
        return self.duration > 0.6 * self.duration.max()

    def neighbours(self) -> tuple[Array, Array]:
        """Pairs of nearly whole windows, of which the second is the next to share no speech."""
        whole = np.append(self.are_whole(), False)
        following = np.searchsorted(self.start, self.end - TOUCHING)
        first = np.flatnonzero(whole[:-1] & whole[following])
        return first, following[first]

    def period(self) -> float:
        """The time that a typical window stands for."""
        start, end = self.spans()
        return median((end - start)[end > start])

    def overlap_factor(self) -> float:
        """How many windows cover a moment of speech, on average."""
        start, end = self.spans()
        return max(1.0, float(self.duration.sum() / (end - start).sum()))
