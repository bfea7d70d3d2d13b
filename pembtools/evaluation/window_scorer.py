"""The DER and JER of one label per window, without building turns. Tuning asks for thousands."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from pembtools.base.arrays import Labels, Vector, sum_by_label
from pembtools.evaluation.error_rates import ENOUGH_ALONE, score
from pembtools.timeline import (
    Region,
    Turn,
    Windows,
    covered_time,
    intersect,
    merge_regions,
    regions_alone,
    regions_by_speaker,
    talk_time,
    turns_from_labels,
)


class WindowScorer:
    """Labels change neither miss nor false alarm, only how much of the rest is right."""

    def __init__(
        self, windows: Windows, reference: Sequence[Turn], uem: Sequence[Region] | None = None
    ) -> None:
        if uem is not None:
            reference = [
                Turn(start, end, speaker)
                for speaker, own in regions_by_speaker(reference).items()
                for start, end in intersect(own, uem)
            ]
        start, end = windows.spans()
        self._talk = talk_time(reference, start, end)[1]
        self._scored = end - start if uem is None else covered_time(merge_regions(uem), start, end)
        self._totals = talk_time(reference, np.zeros(1), np.full(1, np.inf))[1][0]
        self.speakers = len(self._totals)
        alone = (sum(b - a for a, b in part) for part in regions_alone(reference, 0).values())
        self._needed = sum(seconds >= ENOUGH_ALONE for seconds in alone)
        one_label = np.zeros(len(windows), np.int64)
        errors = score(reference, turns_from_labels(windows, one_label), uem=uem)
        self.speech = errors.speech
        wrong = errors.miss + errors.false_alarm + errors.confusion
        self._worst = wrong + float(self.right_seconds(one_label).sum())

    def error_seconds(self, labels: Labels) -> float:
        return self._worst - float(self.right_seconds(labels).sum())

    def jaccard_errors(self, labels: Labels) -> float:
        """The sum over the reference's speakers, in which a lost one counts 1."""
        together = sum_by_label(self._talk, labels)
        either = np.bincount(labels, self._scored)[:, None] + self._totals - together
        shares = together / (either + 1e-9)
        return self.speakers - float(shares[linear_sum_assignment(shares, maximize=True)].sum())

    def is_miscounted(self, labels: Labels) -> bool:
        return not self._needed <= np.count_nonzero(np.bincount(labels)) <= self.speakers

    def right_seconds(self, labels: Labels) -> Vector:
        """For how long each window's label is right, under the best mapping: (N,)."""
        together = sum_by_label(self._talk, labels)
        mapped = np.zeros_like(together)
        mapped[linear_sum_assignment(together, maximize=True)] = 1
        return np.einsum("nk,nk->n", self._talk, mapped[labels])

    def best_labels(self) -> Labels:
        """Each window's true main speaker."""
        return self._talk.argmax(axis=1)
