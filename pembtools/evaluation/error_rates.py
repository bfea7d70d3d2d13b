"""Diarization error rate as md-eval computes it, Jaccard's as dscore does, and speaker counts."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from pembtools.base.arrays import Array, Vector
from pembtools.timeline import Region, Turn, merge_regions, regions_by_speaker

_JER_FRAME = 0.01
ENOUGH_ALONE = 2.0  # seconds; a count may leave out someone who talks alone for less


@dataclass(frozen=True)
class Errors:
    """Seconds of speech and of each error, and the sums behind JER and the counts. They add up."""

    speech: float = 0.0
    miss: float = 0.0
    false_alarm: float = 0.0
    confusion: float = 0.0
    speakers: int = 0
    jaccard: float = 0.0
    system_speakers: int = 0
    miscounted: int = 0  # speakers too many or too few
    right_counts: int = 0
    recordings: int = 0

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def der(self) -> float:
        """Diarization error rate in percent."""
        return self._percent(self.miss + self.false_alarm + self.confusion)

    @property
    def jer(self) -> float:
        """Jaccard error rate in percent."""
        return 100 * self.jaccard / self.speakers if self.speakers else self.der

    @property
    def count_error(self) -> float:
        """By how many speakers a recording's count is off, on average."""
        return self.miscounted / max(self.recordings, 1)

    @property
    def count_right(self) -> float:
        """Percent of recordings with no speaker too many, and all who talk alone for 2 s."""
        return 100 * self.right_counts / max(self.recordings, 1)

    def percentages(self) -> dict[str, float]:
        return {
            "der": self.der,
            "jer": self.jer,
            "miss": self._percent(self.miss),
            "false_alarm": self._percent(self.false_alarm),
            "confusion": self._percent(self.confusion),
        }

    def _percent(self, seconds: float) -> float:
        return 100 * seconds / self.speech if self.speech else 100.0 * (seconds > 0)


@dataclass(frozen=True)
class Alignment:
    """Reference and system over pieces of time in which nothing changes."""

    edges: Vector  # (P + 1,)
    scored: Array  # (P,)
    reference: Array  # (P,) the number of speakers
    system: Array
    correct: Array
    mapping: dict[str, str]  # system speaker -> reference speaker

    def errors(self) -> dict[str, Array]:
        """How many speakers are wrong in each piece, by kind."""
        return {
            "miss": np.maximum(self.reference - self.system, 0) * self.scored,
            "false_alarm": np.maximum(self.system - self.reference, 0) * self.scored,
            "confusion": (np.minimum(self.reference, self.system) - self.correct) * self.scored,
        }


def score(
    reference: Sequence[Turn],
    system: Sequence[Turn],
    *,
    uem: Sequence[Region] | None = None,
    collar: float = 0.0,
    ignore_overlaps: bool = False,
) -> Errors:
    """Compare the turns of one recording.

    Args:
        reference: The true turns.
        system: Those to be judged.
        uem: The regions (start, end) to score. By default, all time.
        collar: The seconds on either side of a reference's boundary that are not scored.
        ignore_overlaps: Leave out where the reference has several speakers.

    Example:
        >>> pembtools.score([pembtools.Turn(0, 10, "a")], [pembtools.Turn(0, 8, "b")]).der
        20.0
    """
    alignment = align(reference, system, uem, collar, ignore_overlaps)
    length = np.diff(alignment.edges)
    wrong = {kind: float(length @ count) for kind, count in alignment.errors().items()}
    return replace(
        _speaker_errors(reference, system, uem),
        speech=float(length @ (alignment.reference * alignment.scored)),
        miss=wrong["miss"],
        false_alarm=wrong["false_alarm"],
        confusion=wrong["confusion"],
    )


def align(
    reference: Sequence[Turn],
    system: Sequence[Turn],
    uem: Sequence[Region] | None = None,
    collar: float = 0.0,
    ignore_overlaps: bool = False,
) -> Alignment:
    truth, guess = regions_by_speaker(reference), regions_by_speaker(system)
    collars = merge_regions((t - collar, t + collar) for t in _boundaries(reference))
    edges = _edges([*truth.values(), *guess.values(), collars, list(uem or [])])
    true, guessed = _activity(list(truth.values()), edges), _activity(list(guess.values()), edges)
    in_uem = _inside(uem, edges)
    # As in md-eval, collars and overlaps count when speakers are mapped, though not in the score.
    together = ((true * (np.diff(edges) * in_uem)) @ guessed.T).toarray()
    rows, columns = linear_sum_assignment(together, maximize=True)
    scored = in_uem & ~_inside(collars, edges)
    if ignore_overlaps:
        scored &= true.sum(axis=0) < 2
    true_names, guessed_names = list(truth), list(guess)
    return Alignment(
        edges,
        scored,
        reference=true.sum(axis=0),
        system=guessed.sum(axis=0),
        correct=(true[rows] * guessed[columns]).sum(axis=0),
        mapping={
            guessed_names[column]: true_names[row]
            for row, column in zip(rows, columns, strict=True)
            if together[row, column] > 0
        },
    )


def _speaker_errors(
    reference: Sequence[Turn], system: Sequence[Turn], uem: Sequence[Region] | None
) -> Errors:
    """The numbers of speakers, and the sum of the reference's 1 - intersection / union."""
    truth = [_in_frames(own) for own in regions_by_speaker(reference).values()]
    guess = [_in_frames(own) for own in regions_by_speaker(system).values()]
    frames = None if uem is None else _in_frames(uem)
    edges = _edges([*truth, *guess, frames or []])
    length = np.diff(edges) * _inside(frames, edges)
    true, guessed = _activity(truth, edges), _activity(guess, edges)
    true = true[np.flatnonzero(true @ length)]
    together = ((true * length) @ guessed.T).toarray()
    shares = together / ((true @ length)[:, None] + guessed @ length - together)
    matched = shares[linear_sum_assignment(shares, maximize=True)].sum()
    found = int(np.count_nonzero(guessed @ length))
    alone = true @ (length * (true.sum(axis=0) == 1))
    needed = int((alone >= round(ENOUGH_ALONE / _JER_FRAME)).sum())
    return Errors(
        speakers=len(shares),
        jaccard=len(shares) - float(matched),
        system_speakers=found,
        miscounted=abs(found - len(shares)),
        right_counts=int(needed <= found <= len(shares)),
        recordings=1,
    )


def _boundaries(turns: Sequence[Turn]) -> list[float]:
    """Where collars lie. A speaker's touching turns keep their boundary; overlapping ones merge."""
    speakers = regions_by_speaker(turns, gap=-1e-7)
    return [t for own in speakers.values() for region in own for t in region]


def _in_frames(regions: Sequence[Region]) -> list[Region]:
    """A frame counts if it starts inside a region."""
    frames = np.ceil(np.reshape(regions, (-1, 2)) / _JER_FRAME - 1e-6)
    return merge_regions(map(tuple, frames.tolist()))


def _edges(region_lists: list[list[Region]]) -> Vector:
    return np.unique([0.0, 1.0, *(t for own in region_lists for region in own for t in region)])


def _activity(region_lists: list[list[Region]], edges: Vector) -> csr_array:
    """Who is active in which piece: (K, P). Sparse, as a day may have thousands of speakers."""
    regions = np.reshape([region for own in region_lists for region in own], (-1, 2))
    first, last = np.searchsorted(edges, regions).T
    counts = last - first
    pieces = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    owners = np.repeat(np.arange(len(region_lists)), [len(own) for own in region_lists])
    shape = len(region_lists), len(edges) - 1
    return csr_array((np.ones(len(pieces)), (np.repeat(owners, counts), pieces)), shape=shape)


def _inside(regions: Sequence[Region] | None, edges: Vector) -> Array:
    if regions is None:
        return np.ones(len(edges) - 1, bool)
    return _activity([list(regions)], edges).sum(axis=0) > 0
