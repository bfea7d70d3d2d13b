"""The turns of a resegmented recording, with confidence and with a second speaker in overlaps."""

from collections.abc import Sequence

import numpy as np

from pembtools.arrays import Array, Labels, Vector
from pembtools.backend.likelihood import Embeddings
from pembtools.backend.settings import Settings
from pembtools.clustering.by_the_book import cluster
from pembtools.clustering.confidence import confidence, confidence_features
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.resegmentation import Resegmented, resegment
from pembtools.timeline import (
    TOUCHING,
    Region,
    Turn,
    Windows,
    intersect,
    merge_regions,
    turns_from_labels,
)


def find_turns(
    embeddings: Embeddings, windows: Windows, settings: Settings, count: SpeakerCount
) -> list[Turn]:
    """The whole chain: AHC, then the HMM, with confidences."""
    count = count.checked(windows)
    labels = cluster(embeddings, windows, settings.ahc, count)
    result = resegment(embeddings, windows, labels, settings, count)
    return resegmented_turns(result, embeddings, windows, settings.confidence)


def resegmented_turns(
    result: Resegmented,
    embeddings: Embeddings,
    windows: Windows,
    calibration: tuple[float, ...] | None = None,
    overlaps: Sequence[Region] = (),
) -> list[Turn]:
    sureness = None
    if calibration is not None:
        features = confidence_features(result, embeddings, windows)
        sureness = confidence(features, calibration)
    turns = turns_from_labels(windows, result.labels, sureness, result.names)
    if not overlaps or len(result.names) < 2:
        return turns
    second, share = _second_speakers(result, windows)
    both = turns_from_labels(windows, second, None if sureness is None else share, result.names)
    return _join(turns + _clip(both, overlaps))


def doubtful_regions(result: Resegmented, windows: Windows, least: float) -> list[Region]:
    """Where a second speaker's posterior reaches `least`: a guess at overlap."""
    if len(result.names) < 2:
        return []
    doubtful = np.partition(result.posteriors, -2, axis=1)[:, -2] >= least
    start, end = windows.spans()
    return merge_regions(
        zip(start[doubtful].tolist(), end[doubtful].tolist(), strict=True), TOUCHING
    )


def _second_speakers(result: Resegmented, windows: Windows) -> tuple[Labels, Vector]:
    """The runner-up of each window, and its share among all but the winner."""
    # Where posteriors vanish, the emissions still rank the speakers.
    scores: Array = np.log(result.posteriors + 1e-100) + 1e-3 * result.log_emission
    scores[np.arange(len(windows)), result.labels] = -np.inf
    odds = np.exp(0.5 * (scores - scores.max(axis=1, keepdims=True)))
    return scores.argmax(axis=1), 1 / odds.sum(axis=1)


def _clip(turns: list[Turn], regions: Sequence[Region]) -> list[Turn]:
    return [
        turn._replace(start=start, end=end)
        for turn in turns
        for start, end in intersect([(turn.start, turn.end)], regions)
        if end - start > TOUCHING
    ]


def _join(turns: list[Turn]) -> list[Turn]:
    """Join the touching turns of each speaker."""
    joined: list[Turn] = []
    for turn in sorted(turns, key=lambda turn: (turn.speaker, turn.start)):
        last = joined[-1] if joined else None
        if last is None or last.speaker != turn.speaker or turn.start > last.end + TOUCHING:
            joined.append(turn)
            continue
        sureness = last.confidence
        if sureness is not None and turn.confidence is not None:
            sureness += (
                (turn.end - turn.start) / (turn.end - last.start) * (turn.confidence - sureness)
            )
        joined[-1] = last._replace(end=turn.end, confidence=sureness)
    return sorted(joined, key=lambda turn: turn[:3])
