"""Clustering anew with turns that are certain, so that only what they bear on moves."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from pembtools.base.arrays import Array, Labels, Matrix, Vector, renumber
from pembtools.clustering.assignment import Assignment, labels_from_turns
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.timeline import Turn, Windows, speaker_name, talk_time

A_WORD = 0.5  # seconds. So little speech cannot show whose voice it is.

_CONVINCING = 0.2  # of an unnamed speaker's speech: if so much is one person's, all of it is


def corrected(clusterer: Clusterer, found: Sequence[Turn], known: Sequence[Turn]) -> Assignment:
    """`found` is the result without the known turns, under their names where it has those people.

    The segments within known turns are pinned to their people. Where a person was not found, the
    speakers who hold such segments fall apart into their groups. All others start as they were.
    """
    windows, wanted = clusterer.observed.windows, clusterer.count
    labels, speakers = labels_from_turns(windows, found)
    names, covered = talk_time(known, windows.start, windows.end)
    absent = [name for name in names if name not in speakers]
    has_room = not wanted.most or len(speakers) + len(absent) <= wanted.most
    people = _pinned(windows, covered, np.isin(names, absent))
    # One who was found, or whom the count needs, gets a segment.
    for person, name in enumerate(names):
        if person not in people:
            if name in speakers:
                _pin_one(people, person, (labels == speakers.index(name)) * windows.duration)
            elif not has_room:
                _pin_one(people, person, covered[:, person] + 1e-9)
    if unheard := len(names) - len(np.unique(people[people >= 0])):  # They are in `known` alone.
        most = wanted.most and max(wanted.most - unheard, 1)
        wanted = SpeakerCount(max(wanted.least - unheard, 1), most)
    groups = clusterer.observed.groups(clusterer.settings.ahc.first_weight, 0.0, wanted.least)
    start = _start(groups, clusterer.observed.seconds, labels, speakers, names, people)
    if start.max() + 1 < wanted.least:  # A name has joined two speakers, so others must part.
        start = _at_least(wanted.least, groups, people)
        wanted = SpeakerCount(min(wanted.least, start.max() + 1), wanted.most)
    clusterer = replace(clusterer, count=wanted, known=people)
    result = clusterer.refine(clusterer.merge(start))
    return replace(result, names=_names(result, labels, speakers, names, people))


def _pinned(windows: Windows, covered: Matrix, is_absent: Array) -> Labels:
    """The person of each segment that is mostly theirs and no one else's, or -1."""
    share = covered / windows.duration[:, None]
    share[:, is_absent & (covered.sum(axis=0) <= A_WORD)] = 0
    lead = 2 * share.max(axis=1) - share.sum(axis=1)
    return np.where(lead > 0.5, share.argmax(axis=1), -1)


def _pin_one(people: Labels, person: int, fit: Matrix) -> None:
    if (fit := np.where(people < 0, fit, 0)).any():
        people[fit.argmax()] = person


def _start(
    groups: Labels,
    seconds: Vector,
    labels: Labels,
    speakers: list[str],
    names: list[str],
    people: Labels,
) -> Labels:
    """The clusters to merge from. Each person is one, and has all segments that are pinned."""
    start = len(names) + len(speakers) + groups
    for label, speaker in enumerate(speakers):
        theirs = labels == label
        pinned = theirs & (people >= 0)
        heard = np.bincount(people[pinned], seconds[pinned], len(names))
        if any(names[person] not in speakers for person in heard.nonzero()[0]):
            continue
        if speaker in names:
            start[theirs] = names.index(speaker)
        elif heard.max() > _CONVINCING * seconds[theirs].sum():
            start[theirs] = heard.argmax()
        else:
            start[theirs] = len(names) + label
    return renumber(np.where(people < 0, start, people))


def _at_least(clusters: int, groups: Labels, people: Labels) -> Labels:
    """Each person and each other group, and single segments if those are too few."""
    start = np.where(people < 0, people.max() + 1 + groups, people)
    if len(np.unique(start)) < clusters:
        single = np.flatnonzero(people < 0)[:clusters]
        start[single] = start.max() + 1 + single
    return renumber(start)


def _names(
    result: Assignment, labels: Labels, speakers: list[str], names: list[str], people: Labels
) -> list[str]:
    """A speaker who is no known person keeps the label that most of their segments had."""
    pinned = zip(result.labels[people >= 0].tolist(), people[people >= 0].tolist(), strict=True)
    called = {cluster: names[person] for cluster, person in pinned}
    free = (name for name in map(speaker_name, count()) if name not in {*speakers, *names})
    for cluster in np.argsort(-np.bincount(result.labels), kind="stable").tolist():
        if cluster not in called:
            earlier = np.bincount(labels[result.labels == cluster] + 1).argmax() - 1
            is_free = earlier >= 0 and speakers[earlier] not in {*names, *called.values()}
            called[cluster] = speakers[earlier] if is_free else next(free)
    return [called[cluster] for cluster in range(len(called))]
