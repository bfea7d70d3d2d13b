"""AHC over pieces: always merge the pair that gains most."""

import numpy as np

from pembtools.base.arrays import Labels
from pembtools.clustering.agglomeration import agglomerate
from pembtools.clustering.merge_tree import ANY_COUNT, MergeTree, SpeakerCount
from pembtools.clustering.pieces.evidence import Evidence

_BLOCK = 500  # pieces, or about 20 minutes; memory grows with the square
_BLOCK_REDUCTION = 10  # A block makes only its early merges, which seldom reach across blocks.


def cluster_pieces(
    evidence: Evidence, threshold: float = 0.0, count: SpeakerCount = ANY_COUNT
) -> Labels:
    groups = np.arange(len(evidence.a))
    if len(groups) > _BLOCK:
        groups = _in_blocks(evidence, threshold, count.least)
    return merge_tree(evidence, groups).cut(threshold, count)[groups]


def merge_tree(evidence: Evidence, groups: Labels) -> MergeTree:
    """Its leaves are the groups. Pieces of the group -1 are left out."""
    return agglomerate(evidence.sums(groups), evidence.links.among(groups))


def _in_blocks(evidence: Evidence, threshold: float, least: int) -> Labels:
    groups, taken = np.zeros(len(evidence.a), np.int64), 0
    for rows in np.array_split(np.arange(len(groups)), -(-len(groups) // _BLOCK)):
        leaves = np.full(len(groups), -1)
        leaves[rows] = np.arange(len(rows))
        tree = merge_tree(evidence, leaves)
        kept = max(
            tree.clusters_at(threshold), len(rows) // _BLOCK_REDUCTION, min(least, len(rows))
        )
        groups[rows] = taken + tree.labels(kept)
        taken += kept
    return groups
