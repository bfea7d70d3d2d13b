"""Overlap without a segmentation: the runner-up of each window, in given regions."""

from collections.abc import Sequence

import numpy as np

from pembtools.arrays import Array
from pembtools.clustering.resegmentation import Resegmented
from pembtools.clustering.tidying import clip
from pembtools.timeline import TOUCHING, Region, Turn, Windows, merge_regions, turns_from_labels


def second_turns(
    result: Resegmented, windows: Windows, overlaps: Sequence[Region], with_confidence: bool
) -> list[Turn]:
    """The confidence is the runner-up's share among all but the winner."""
    if not overlaps or len(result.names) < 2:
        return []
    # Where posteriors vanish, the emissions still rank the speakers.
    scores: Array = np.log(result.posteriors + 1e-100) + 1e-3 * result.log_emission
    scores[np.arange(len(windows)), result.labels] = -np.inf
    odds = np.exp(0.5 * (scores - scores.max(axis=1, keepdims=True)))
    share = 1 / odds.sum(axis=1) if with_confidence else None
    return clip(turns_from_labels(windows, scores.argmax(axis=1), share, result.names), overlaps)


def doubtful_regions(result: Resegmented, windows: Windows, least: float) -> list[Region]:
    """Where a second speaker's posterior reaches `least`: a guess at overlap."""
    if len(result.names) < 2:
        return []
    doubtful = np.partition(result.posteriors, -2, axis=1)[:, -2] >= least
    start, end = windows.spans()
    return merge_regions(
        zip(start[doubtful].tolist(), end[doubtful].tolist(), strict=True), TOUCHING
    )
