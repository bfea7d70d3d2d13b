"""AHC on the exact likelihood: the paper's single pass, and the same as a first pass."""

import logging
from dataclasses import dataclass

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.base.arrays import Labels, Vector
from pembtools.clustering.by_the_book.merge_search import search_merges
from pembtools.clustering.merge_tree import ANY_COUNT, MergeTree, SpeakerCount
from pembtools.timeline import Windows

log = logging.getLogger(__name__)

MAX_EXACT_WINDOWS = 20_000
BLOCK_WINDOWS = 5_000
BLOCK_PIECES = 700  # about as much speech, and few enough to need no compiled kernel
MAX_GROUPS = 1000  # The model of speakers keeps a square table of them.
_BLOCK_REDUCTION = 10  # A block makes only its early merges, which seldom reach across blocks.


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


def block_size(windows: Windows, exact: bool = False) -> int:
    """How many windows are searched together."""
    if exact or len(windows) <= MAX_EXACT_WINDOWS:
        return len(windows)
    log.info(
        "%s has %d windows, so blocks are clustered first; --exact turns that off",
        windows.recording,
        len(windows),
    )
    return BLOCK_WINDOWS


def one_pass(
    embeddings: Embeddings, scale: float, block: int, threshold: float = 0.0, least: int = 1
) -> GroupTree:
    """The paper's algorithm. `threshold` and `least` only keep blocks from merging too far."""
    groups, taken = np.arange(len(embeddings)), 0
    if len(groups) <= block:
        return GroupTree(groups, MergeTree(*search_merges(*embeddings.statistics(scale))))
    for rows in np.array_split(np.arange(len(groups)), -(-len(groups) // block)):
        tree = one_pass(embeddings[rows], scale, block).tree
        kept = max(
            tree.clusters_at(threshold), len(rows) // _BLOCK_REDUCTION, min(least, len(rows))
        )
        groups[rows] = taken + tree.labels(kept)
        taken += kept
    return merge_groups(embeddings, groups, scale)


def merge_groups(embeddings: Embeddings, groups: Labels, scale: float) -> GroupTree:
    a, b = embeddings.group_sums(groups)
    return GroupTree(groups, MergeTree(*search_merges(scale * a, scale * b)))


def first_pass(
    embeddings: Embeddings, scale: float, block: int, threshold: float = 0.0, least: int = 1
) -> Labels:
    """Groups of one speaker each. At a large scale they are pure, and a speaker has several."""
    tree = one_pass(embeddings, scale, block, threshold, least)
    groups = tree.cut(threshold, SpeakerCount(least, max(least, MAX_GROUPS)))
    return _adopt_unheard(groups, embeddings, least)


def _adopt_unheard(labels: Labels, embeddings: Embeddings, least: int) -> Labels:
    """A window of precision 0 gains nothing from any merge. It goes with the one before it."""
    heard = np.broadcast_to(embeddings.weight.any(axis=1), labels.shape)
    if heard.all():
        return labels
    source = np.maximum.accumulate(np.where(heard, np.arange(len(labels)), heard.argmax()))
    names, adopted = np.unique(labels[source], return_inverse=True)
    return adopted if len(names) >= least else labels
