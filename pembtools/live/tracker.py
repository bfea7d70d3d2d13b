"""Who is who in a stream: the recent speech as it is, and the rest as sums."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pembtools.backend.model import Model
from pembtools.base.arrays import Labels, Matrix, renumber, sum_by_label
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.hmm.forward_backward import load_kernel
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.observations import Observations
from pembtools.live.heard import NO_ROWS, Heard, LatestChunks, Rows
from pembtools.live.memory import Clusters, Memory
from pembtools.live.recent import Guess, Recent
from pembtools.timeline import Turn, Windows, talk_time

# Seconds before the undecided speech that stay as they are, at least.
_RECENT_WINDOWS, _RECENT_PIECES = 10.0, 60.0
_HISTORY = 400  # rows from which the stream's noise and usual norm are judged


@dataclass
class View:
    """The clusters of one step. Its times count from `origin`."""

    recent: Recent
    guess: Guess
    earlier: Clusters
    said: Matrix  # (N, labels) the seconds of each recent window under each label
    origin: float

    @property
    def windows(self) -> Windows:
        return self.recent.clusterer.observed.windows

    @cached_property
    def clusters(self) -> Clusters:
        present, labels = np.unique(self.guess.labels, return_inverse=True)
        parts = self.earlier.stacked(self.recent_by(labels))
        return parts.by(np.r_[self.guess.earlier, present], self.guess.posteriors.shape[1])

    def recent_by(self, labels: Labels) -> Clusters:
        return Clusters(
            self.recent.clusterer.observed.sums(labels), sum_by_label(self.said, labels)
        )


class Tracker:
    def __init__(self, model: Model, count: SpeakerCount) -> None:
        self._model, self._count, self._memory = model, count, Memory(model.dim)
        self._settled, self._open, self._first = NO_ROWS, NO_ROWS, 0  # the first recent row
        self._given: list[tuple[float, float, int]] = []  # the recent turns, with their labels
        self._labels, self._keep = 0, _RECENT_WINDOWS
        self.chunks = LatestChunks()

    @property
    def recent_rows(self) -> Rows:
        return self._settled[self._first :] + self._open

    def hear(self, heard: Heard, decided: float) -> None:
        if heard.chunk:
            self._keep = _RECENT_PIECES
            oldest = self.recent_rows.start.min(initial=decided)
            self.chunks.add(heard.chunk, forget_before=oldest)
        elif not self._settled:
            load_kernel()
        self._settled, self._open = self._settled + heard.settled, heard.open
        ends = self._settled.end[self._first :]
        if len(ends) and ends[0] < decided - 1.5 * self._keep:  # Half as much again goes at once.
            self._remember(int(np.maximum.accumulate(ends).searchsorted(decided - self._keep)))

    def view(self) -> View:
        rows, origin = self._settled + self._open, self.chunks.origin
        windows, local = rows.windows(origin), self.chunks.segmentation()
        embeddings = self._model.embed(rows.xvectors, windows, rows.precisions)
        observed = Observations(embeddings[self._first :], windows[self._first :], local)
        # Ten seconds are too few to tell how noisy the stream is.
        usual = observed if local else Observations(embeddings, windows)
        model = usual.speaker_model(self._model.settings.speakers)
        recent = Recent(Clusterer(observed, self._model.settings, self._count), model)
        turns = (Turn(start - origin, end - origin, str(own)) for start, end, own in self._given)
        labels, seconds = talk_time(turns, *observed.windows.spans())
        said = np.zeros((len(seconds), self._labels))
        said[:, list(map(int, labels))] = seconds
        earlier = self._memory.speakers
        return View(recent, recent.guess(earlier.sums), earlier, said, origin)

    def note(self, start: float, end: float, label: int) -> None:
        """That this speech was given out."""
        self._given.append((start, end, label))
        self._labels = max(self._labels, label + 1)

    def relabel(self, old: int, new: int) -> None:
        self._given = [(a, b, new if own == old else own) for a, b, own in self._given]
        self._memory.relabel(old, new)

    def _remember(self, count: int) -> None:
        """The oldest recent rows become sums."""
        view = self.view()
        guess = view.guess
        parts = renumber((guess.groups * guess.posteriors.shape[1] + guess.labels)[:count])
        rest = np.full(len(guess.labels) - count, parts.max() + 1)
        sums, said = view.recent_by(np.r_[parts, rest])
        oldest = slice(parts.max() + 1)
        self._memory.add(Clusters(sums[oldest], said[oldest]), view.recent)
        reached = self._settled.start[self._first + count - 1]
        self._given = [turn for turn in self._given if turn[1] > reached]
        dropped = max(0, self._first + count - _HISTORY)
        self._settled, self._first = self._settled[dropped:], self._first + count - dropped
