"""The labels that a stream has given out. Clusters change at every step, and these stay."""

from collections.abc import Collection, Iterator
from itertools import count

from scipy.optimize import linear_sum_assignment

from pembtools.base.arrays import Matrix
from pembtools.timeline import ANONYMOUS, speaker_name

_PROOF_SECONDS = 30.0  # of further speech, through which two labels must stay in one cluster
_MOST = 0.75  # of a label's speech, which must be in that cluster


class Roster:
    """Labels are numbers. `said` has the seconds of each cluster under each: (K, labels)."""

    def __init__(self, most: int | None, taken: Collection[str]) -> None:
        self.names: list[str] = []  # what each is called now
        self.most = most
        self._free = (name for name in map(speaker_name, count()) if name not in taken)
        self._next = next(self._free)
        self._doubted: dict[tuple[int, int], float] = {}  # since when two have shared a cluster

    def match(self, said: Matrix) -> dict[int, int]:
        """Cluster -> label, one to one, so that as much speech as possible keeps its label."""
        pairs = zip(*(own.tolist() for own in linear_sum_assignment(said, True)), strict=True)
        return {cluster: label for cluster, label in pairs if said[cluster, label] > 0}

    def label_for_newcomer(self, in_use: Collection[int]) -> int:
        """At the limit, it is a label that has lost its cluster, and if possible has no name."""
        if len(self.names) == self.most:
            free = set(range(self.most)).difference(in_use)
            return max(
                free, key=lambda label: (bool(ANONYMOUS.fullmatch(self.names[label])), label)
            )
        self.names.append(self.unused_name())
        return len(self.names) - 1

    def unused_name(self) -> str:
        name, self._next = self._next, next(self._free)
        return name

    @property
    def likely_newcomer(self) -> str:
        return self.names[-1] if len(self.names) == self.most else self._next

    def proven_merges(
        self, said: Matrix, matched: dict[int, int], is_last: bool
    ) -> Iterator[tuple[int, int]]:
        """Labels that have no cluster of their own, each with the one that holds its speech."""
        total, heard = said.sum(axis=0), float(said.sum())
        homes = ((label, int(said[:, label].argmax())) for label in total.nonzero()[0].tolist())
        self._doubted = {
            (label, matched[home]): self._doubted.get((label, matched[home]), heard)
            for label, home in homes
            if label not in matched.values()
            and home in matched
            and said[home, label] >= _MOST * total[label]
        }
        for pair, since in self._doubted.items():
            # Under a limit, the label may still be needed for someone else.
            if is_last or (self.most is None and heard - since >= _PROOF_SECONDS):
                yield pair
