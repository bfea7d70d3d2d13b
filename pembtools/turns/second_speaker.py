"""Overlap without a segmentation: the runner-up of each window, in given regions."""

from collections.abc import Sequence

import numpy as np

from pembtools.clustering.assignment import Assignment
from pembtools.timeline import TOUCHING, Region, Turn, Windows, merge_regions, turns_from_labels
from pembtools.turns.tidying import clip


def second_turns(result: Assignment, windows: Windows, overlaps: Sequence[Region]) -> list[Turn]:
    """The confidence is the runner-up's share among all but the winner."""
    if not overlaps or len(result.names) < 2:
        return []
    share = result.runner_up_share
    return clip(turns_from_labels(windows, result.runner_up, share, result.names), overlaps)


def doubtful_regions(result: Assignment, windows: Windows, least: float) -> list[Region]:
    """Where a second speaker's posterior reaches `least`: a guess at overlap."""
    if len(result.names) < 2:
        return []
    doubtful = np.partition(result.posteriors, -2, axis=1)[:, -2] >= least
    start, end = windows.spans()
    return merge_regions(
        zip(start[doubtful].tolist(), end[doubtful].tolist(), strict=True), TOUCHING
    )
