"""AHC on the exact likelihood: the paper's single pass, or two passes at different scales."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import AhcSettings
from pembtools.base.arrays import Array, Labels, Matrix, Vector
from pembtools.clustering.agglomeration import MAX_CLUSTERS, agglomerate
from pembtools.clustering.by_the_book.merge_search import ClusterSums, search_merges
from pembtools.clustering.links import Links, verdict
from pembtools.clustering.merge_tree import ANY_COUNT, MergeTree, SpeakerCount
from pembtools.clustering.scales import noise_factor, overlap_scale, second_scale
from pembtools.clustering.speakers.joining import join
from pembtools.timeline import Windows

log = logging.getLogger(__name__)

MAX_EXACT_WINDOWS = 20_000
BLOCK_WINDOWS = 5_000
_BLOCK_REDUCTION = 10  # A block makes only its early merges, which seldom reach across blocks.
_SATURATION_SECONDS = 150.0  # By the rules, a cluster with this much speech counts for half.
_VOTED = 200  # The last so many merges hear a segmenter, which the fast search cannot.
_LINKS_SAY = 10.0


@dataclass(frozen=True)
class GroupTree:
    """A merge tree whose leaves are groups of windows."""

    groups: Labels
    tree: MergeTree

    @property
    def gains(self) -> Vector:
        return self.tree.gains

    def cut(self, threshold: float, count: SpeakerCount = ANY_COUNT) -> Labels:
        return self.tree.cut(threshold, count)[self.groups]


def cluster(
    embeddings: Embeddings,
    windows: Windows,
    settings: AhcSettings,
    count: SpeakerCount = ANY_COUNT,
    exact: bool = False,
    links: Links | None = None,
) -> Labels:
    """A speaker for each window.

    One scale cannot serve all merges. A large one leaves many clusters per speaker. With a small
    one, the first big cluster swallows the windows around it. So by default a pass at a large
    scale makes pure clusters, and a pass at a small one merges those.
    """
    count = count.checked(windows)
    in_blocks = is_long(windows) and not exact
    if in_blocks:
        log.info(
            "%s has %d windows, so blocks are clustered first; --exact turns that off",
            windows.recording,
            len(windows),
        )
    if settings.scale is not None:
        tree = one_pass(embeddings, settings.scale, in_blocks, settings.threshold, count.least)
        return tree.cut(settings.threshold, count)
    pure = first_pass(embeddings, windows, settings, count, in_blocks)
    return into_speakers(embeddings, windows, pure, settings, count, links)


def into_speakers(
    embeddings: Embeddings,
    windows: Windows,
    groups: Labels,
    settings: AhcSettings,
    count: SpeakerCount = ANY_COUNT,
    links: Links | None = None,
) -> Labels:
    """The second pass, and then the joining of clusters that are one speaker."""
    tree = second_pass(embeddings, windows, groups, settings)
    if links and max(tree.tree.clusters_at(settings.threshold), count.least) < _VOTED:
        early = tree.tree.labels(min(_VOTED, tree.tree.leaves))[groups]
        tree = second_pass(embeddings, windows, early, settings, links)
    labels = tree.cut(settings.threshold, SpeakerCount(count.least))
    if not settings.joins or labels.max() >= MAX_CLUSTERS:
        return tree.cut(settings.threshold, count)
    return join(embeddings, windows, labels, settings, count, links)


def describe_scales(recordings: Sequence[Windows], settings: AhcSettings) -> str:
    """What `cluster` will use, for the log."""

    def spread(values: list[float]) -> str:
        return " to ".join(dict.fromkeys(f"{value:.2g}" for value in (min(values), max(values))))

    if settings.scale is not None or not recordings:
        return f"scale {settings.scale or 1:g}, threshold {settings.threshold:g}"
    overlap = spread([windows.overlap_factor() for windows in recordings])
    first = spread([overlap_scale(settings.first_weight, windows) for windows in recordings])
    second = spread([second_scale(settings, windows) for windows in recordings])
    return (
        f"windows cover the speech {overlap} times: scale {first}, then {second}; "
        f"threshold {settings.threshold:g}"
    )


def is_long(windows: Windows) -> bool:
    return len(windows) > MAX_EXACT_WINDOWS


def one_pass(
    embeddings: Embeddings,
    scale: float,
    in_blocks: bool = False,
    threshold: float = 0.0,
    least: int = 1,
) -> GroupTree:
    """The paper's algorithm. `threshold` and `least` only keep blocks from merging too far."""
    if not in_blocks:
        tree = MergeTree(*search_merges(*embeddings.statistics(scale)))
        return GroupTree(np.arange(len(embeddings)), tree)
    groups = np.zeros(len(embeddings), np.int64)
    taken = 0
    for rows in np.array_split(np.arange(len(groups)), -(-len(groups) // BLOCK_WINDOWS)):
        tree = one_pass(embeddings[rows], scale).tree
        kept = max(
            tree.clusters_at(threshold), len(rows) // _BLOCK_REDUCTION, min(least, len(rows))
        )
        groups[rows] = taken + tree.labels(kept)
        taken += kept
    return _merge_groups(embeddings, groups, scale)


def first_pass(
    embeddings: Embeddings,
    windows: Windows,
    settings: AhcSettings,
    count: SpeakerCount = ANY_COUNT,
    in_blocks: bool = False,
) -> Labels:
    scale = overlap_scale(settings.first_weight, windows)
    threshold = max(settings.threshold, 0.0)
    tree = one_pass(embeddings, scale, in_blocks, threshold, count.least)
    labels = tree.cut(threshold, SpeakerCount(count.least))
    return _adopt_unheard(labels, embeddings, count.least)


def second_pass(
    embeddings: Embeddings,
    windows: Windows,
    groups: Labels,
    settings: AhcSettings,
    links: Links | None = None,
) -> GroupTree:
    """By the rules, the scale also falls with a cluster's size, or an hour of one voice splits."""
    scale, mass = second_scale(settings, windows), np.zeros(groups.max() + 1)
    if not settings.joins_by_model:
        start, end = windows.spans()
        mass = np.bincount(groups, end - start) / _SATURATION_SECONDS
        if settings.noisy_share:
            scale *= noise_factor(settings.noisy_share, embeddings, windows)
    if links is None:
        return _merge_groups(embeddings, groups, scale, mass)
    a, b = embeddings.group_sums(groups)
    sums = _Voted(ClusterSums(scale * a, scale * b, mass))
    return GroupTree(groups, agglomerate(sums, links.among(groups)))


@dataclass(frozen=True)
class _Voted:
    sums: ClusterSums

    def gains(self, rows: slice, votes: Array) -> Matrix:
        return self.sums.gains(rows) + _LINKS_SAY * verdict(votes)

    def absorb(self, kept: int, gone: int) -> None:
        self.sums.absorb(kept, gone)


def _merge_groups(
    embeddings: Embeddings, groups: Labels, scale: float, mass: Vector | float = 0.0
) -> GroupTree:
    a, b = embeddings.group_sums(groups)
    return GroupTree(groups, MergeTree(*search_merges(scale * a, scale * b, mass)))


def _adopt_unheard(labels: Labels, embeddings: Embeddings, least: int) -> Labels:
    """A window of precision 0 gains nothing from any merge. It goes with the one before it."""
    heard = np.broadcast_to(embeddings.weight.any(axis=1), labels.shape)
    if heard.all():
        return labels
    source = np.maximum.accumulate(np.where(heard, np.arange(len(labels)), heard.argmax()))
    names, adopted = np.unique(labels[source], return_inverse=True)
    return adopted if len(names) >= least else labels
