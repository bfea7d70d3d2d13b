"""Fitting one threshold or one scale on labelled recordings, as the paper does."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pembtools.backend.model import Model
from pembtools.backend.plda.preprocessing import preprocess
from pembtools.backend.settings import AhcSettings, BaselineSettings
from pembtools.base.arrays import Matrix, Vector
from pembtools.clustering.baseline import average_linkage
from pembtools.clustering.by_the_book.passes import GroupTree, block_size, one_pass
from pembtools.clustering.merge_tree import MergeTree
from pembtools.pipeline.stored_observations import Embed
from pembtools.runtime.progress import progress
from pembtools.training.tuning.labelled import Labelled

log = logging.getLogger(__name__)

_MOST_CLUSTERS = 200  # Cuts that leave more than this in a recording all count as this one.


def tune_baseline(
    data: Labelled,
    model: Model,
    xvectors: Callable[[Sequence[str]], Matrix],
    start: BaselineSettings,
) -> BaselineSettings:
    vectors = (preprocess(model.preprocessing, xvectors(own.keys)) for own in data.recordings)
    trees = [average_linkage(own, model.plda, start) for own in vectors]
    return replace(start, threshold=best_threshold(data, trees))


def tune_threshold(data: Labelled, embed: Embed, start: AhcSettings, scale: float) -> AhcSettings:
    return replace(start, scale=scale, threshold=best_threshold(data, _trees(data, embed, scale)))


def tune_scale(data: Labelled, embed: Embed, start: AhcSettings) -> AhcSettings:
    """At threshold 0: a coarse grid, then two finer ones around the best."""
    ders: dict[float, float] = {}

    def try_scales(scales: Vector) -> float:
        for scale in progress(np.round(scales, 4).tolist(), "scales"):
            ders[scale] = data.errors([tree.cut(0) for tree in _trees(data, embed, scale)]).sum()
        return min(ders, key=ders.__getitem__)

    best = try_scales(2.0 ** np.arange(-4, 3))
    for step in (2**0.5, 2**0.25):
        best = try_scales(best * np.array([1 / step, step]))
    log.info("scale %.4g gives DER %.2f", best, ders[best])
    return replace(start, scale=best, threshold=0.0)


def best_threshold(data: Labelled, trees: Sequence[GroupTree | MergeTree]) -> float:
    """One tree per recording serves all thresholds: its cut changes only at a new lowest gain."""
    stops, changes, total = [np.zeros(0)], [np.zeros(0)], 0.0
    for scorer, tree in zip(data.scorers, trees, strict=True):
        own = np.unique(np.minimum.accumulate(tree.gains)[-_MOST_CLUSTERS:])
        errors = [scorer.error_seconds(tree.cut(value)) for value in (-np.inf, *own)]
        stops.append(own)
        changes.append(np.diff(errors))
        total += errors[0]
    steps, place = np.unique(np.concatenate(stops), return_inverse=True)
    if not len(steps):
        return 0.0
    seconds = total + np.r_[0, np.bincount(place, np.concatenate(changes)).cumsum()]
    candidates = np.r_[steps[0] - 1, (steps[:-1] + steps[1:]) / 2, steps[-1] + 1]
    tied = candidates[seconds < seconds.min() + 1e-6]
    best = float(tied[np.abs(tied).argmin()])
    log.info("threshold %.4g gives DER %.2f", best, data.errors([t.cut(best) for t in trees]).sum())
    return best


def _trees(data: Labelled, embed: Embed, scale: float) -> list[GroupTree]:
    return [one_pass(embed(windows), scale, block_size(windows)) for windows in data.recordings]
