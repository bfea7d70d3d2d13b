"""Windows with their true speakers, and their split into training and held-out recordings."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pembtools.base.arrays import Array, Labels
from pembtools.timeline import Turn, Windows, talk_time

log = logging.getLogger(__name__)

_LEAST_SPEECH = 0.25  # of a window, for it to have a speaker


@dataclass(frozen=True)
class LabelledWindows:
    windows: Windows
    speakers: Array  # (N,) the name of each window's main speaker
    whole: Windows | None = None  # the recording, with its unlabelled windows

    def only(self, kept: Array) -> "LabelledWindows":
        own = self.windows
        keys = [key for key, keep in zip(own.keys, kept, strict=True) if keep]
        part = Windows(own.recording, keys, own.start[kept], own.end[kept])
        return LabelledWindows(part, self.speakers[kept], self.recording)

    @property
    def recording(self) -> Windows:
        return self.whole or self.windows

    @property
    def names(self) -> set[str]:
        return set(self.speakers.tolist())

    @property
    def labels(self) -> Labels:
        return np.unique(self.speakers, return_inverse=True)[1]


def label_windows(
    recordings: Sequence[Windows], reference: Mapping[str, Sequence[Turn]], purity: float = 0.0
) -> list[LabelledWindows]:
    """Keep the windows whose main speaker has at least the share `purity` of their speech."""
    labelled = []
    for windows in recordings:
        if not reference.get(windows.recording):
            log.warning("the reference has no turns for %s, which is skipped", windows.recording)
            continue
        names, seconds = talk_time(reference[windows.recording], windows.start, windows.end)
        least = np.maximum(_LEAST_SPEECH * windows.duration, purity * seconds.sum(axis=1))
        everything = LabelledWindows(windows, np.array(names)[seconds.argmax(axis=1)])
        if (kept := seconds.max(axis=1) >= least).any():
            labelled.append(everything.only(kept))
    return labelled


def label_for_training(
    recordings: Sequence[Windows],
    reference: Mapping[str, Sequence[Turn]],
    purity: float,
    least: int,
) -> list[LabelledWindows]:
    """The recordings with `least` windows. Where too few are pure, all windows are taken."""
    labelled = [
        own for own in label_windows(recordings, reference, purity) if len(own.windows) >= least
    ]
    if purity and len(labelled) < max(2, sum(w.recording in reference for w in recordings) / 2):
        return label_for_training(recordings, reference, 0.0, least)
    return labelled


def with_local_names(recordings: Sequence[LabelledWindows]) -> list[LabelledWindows]:
    """For references in which a name, such as spk00, means another person in each recording."""
    return [
        replace(own, speakers=np.char.add(f"{own.windows.recording} ", own.speakers))
        for own in recordings
    ]


def hold_out(
    recordings: Sequence[LabelledWindows], share: float, seed: int
) -> tuple[list[LabelledWindows], list[LabelledWindows]]:
    """Training and held-out recordings, with no speaker on both sides.

    Whole groups of recordings that are linked by speakers are held out where they can be.
    Otherwise the held-out speakers' windows are taken out of the training recordings.
    """
    wanted = max(1, round(share * len(recordings)))
    groups = _linked_groups(recordings)
    held: set[int] = set()
    for index in np.random.default_rng(seed).permutation(len(groups)):
        grown = len(held) + len(groups[index])
        if abs(grown - wanted) < abs(len(held) - wanted) and grown < len(recordings):
            held.update(groups[index])
    if 2 * len(held) < wanted:
        held = set(max(groups, key=len)[:wanted])
    taken = set().union(*(recordings[index].names for index in held))
    training = [
        own.only(~np.isin(own.speakers, list(own.names & taken)))
        for index, own in enumerate(recordings)
        if index not in held
    ]
    return training, [recordings[index] for index in sorted(held)]


def folds_of(recordings: Sequence[LabelledWindows], count: int) -> list[list[LabelledWindows]]:
    """Of equal size, with recordings that share speakers together as far as that allows."""
    order = [index for group in _linked_groups(recordings) for index in group]
    return [[recordings[index] for index in part] for part in np.array_split(order, count)]


def _linked_groups(recordings: Sequence[LabelledWindows]) -> list[list[int]]:
    """Recordings that shared speakers link, each group with near neighbours first."""
    appearances: dict[str, list[int]] = {}
    for index, own in enumerate(recordings):
        for name in own.names:
            appearances.setdefault(name, []).append(index)
    groups, seen = [], set()
    for first in range(len(recordings)):
        if first in seen:
            continue
        seen.add(first)
        groups.append(group := [first])
        for member in group:
            for name in sorted(recordings[member].names):
                group += [index for index in appearances.pop(name, []) if index not in seen]
                seen.update(group)
    return groups
