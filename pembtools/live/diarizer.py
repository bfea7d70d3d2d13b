"""From what a stream has heard to its events: the order of a step."""

from collections.abc import Iterator
from math import inf

import numpy as np

from pembtools.backend.model import Model
from pembtools.clustering.assignment import Assignment
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError
from pembtools.live.events import Event, OpenTurns
from pembtools.live.heard import Heard
from pembtools.live.roster import Roster
from pembtools.live.tracker import Tracker, View
from pembtools.timeline import Turn, as_id, turns_from_labels
from pembtools.turns.from_frames import frame_turns
from pembtools.turns.tidying import TurnRules, clip, tidy
from pembtools.voices.identities import Identifier
from pembtools.voices.naming import name_speakers
from pembtools.voices.sums import Voices

_NEWCOMER = 3.0  # log odds by which a cluster must differ from all speakers to get a new label


class LiveDiarizer:
    """A step decides the oldest undecided speech, of which none has waited over `latency`."""

    def __init__(
        self, model: Model, latency: float, count: SpeakerCount, identifier: Identifier
    ) -> None:
        if not 1 <= latency <= 30:
            raise InputError(f"latency: expected 1 to 30 seconds, not {latency}")
        self.step = round(min(max(latency / 3, 0.5), 2.0), 1)  # seconds
        self.ahead = latency - self.step  # what is heard beyond the speech that a step decides
        self._model, self._identifier = model, identifier
        self._known = set(identifier.known.names if identifier.known else ())
        self._tracker, self._turns = Tracker(model, count), OpenTurns()
        self.roster = Roster(count.most, set(map(as_id, self._known)))
        self.decided = 0.0  # seconds of the stream
        self._latest: tuple[list[Turn], dict[int, int]] | None = None  # this step's, by cluster

    def advance(self, heard: Heard, is_last: bool = False, at_once: bool = False) -> list[Event]:
        """`at_once` decides all that was heard, though the stream goes on."""
        self._tracker.hear(heard, self.decided)
        since, ahead, self._latest = self.decided, 0 if at_once else self.ahead, None
        until = self.decided = inf if is_last else max(since, round(heard.now - ahead, 3))
        if not self._has_speech(since, until):
            return list(self._turns.extend([], until))
        view = self._tracker.view()
        turns, matched = self._latest = self._by_cluster(view, since)
        parts = clip(turns, [(since, until)])
        talking = list(dict.fromkeys(int(part.speaker) for part in parts))
        for cluster in talking:
            if cluster not in matched:
                matched[cluster] = self.roster.label_for_newcomer(matched.values())
        events = list(self._name(view, {cluster: matched[cluster] for cluster in talking}))
        for part in parts:
            self._tracker.note(part.start, part.end, matched[int(part.speaker)])
        names = self.roster.names
        named = [part._replace(speaker=names[matched[int(part.speaker)]]) for part in parts]
        events += self._turns.extend(named, until)
        for old, new in self.roster.proven_merges(view.clusters.said, matched, is_last):
            events += self._merge(old, new)
        return events

    def undecided(self, now: float) -> list[Turn]:
        """The speech after what is decided, as it seems so far. A newcomer has the next label."""
        if self._latest is None and self._has_speech(self.decided, now):
            self._latest = self._by_cluster(self._tracker.view(), self.decided)
        turns, matched = self._latest or ([], {})
        names = {str(cluster): self.roster.names[label] for cluster, label in matched.items()}
        return [
            turn._replace(speaker=names.get(turn.speaker) or self.roster.likely_newcomer)
            for turn in clip(turns, [(self.decided, inf)])
        ]

    def _by_cluster(self, view: View, since: float) -> tuple[list[Turn], dict[int, int]]:
        """The latest speech, whose speakers are the numbers of clusters, and their labels."""
        matched = self.roster.match(view.clusters.said)
        return self._turns_in(view, self._without_doubtful(view, matched), since), matched

    def _has_speech(self, since: float, until: float) -> bool:
        rows, chunks = self._tracker.recent_rows, self._tracker.chunks
        if not rows or since == until:
            return False
        return bool(
            until == inf
            or chunks.segmentation(since)
            or ((rows.start < until) & (rows.end > since)).any()
        )

    def _without_doubtful(self, view: View, matched: dict[int, int]) -> Assignment:
        """A cluster with no label that may well be a known speaker stays with that one for now."""
        guess, labelled = view.guess, list(matched)
        home = np.arange(guess.posteriors.shape[1])
        if matched and (new := list(set(guess.labels.tolist()).difference(matched))):
            odds = view.recent.log_odds(view.clusters.sums, guess.labels)[np.ix_(new, labelled)]
            nearest = np.array(labelled)[odds.argmax(axis=1)]
            home[new] = np.where(odds.max(axis=1) > -_NEWCOMER, nearest, new)
        present = np.unique(home[np.r_[guess.labels, labelled].astype(int)])
        posteriors = guess.posteriors @ (home[:, None] == present)
        labels = present.searchsorted(home[guess.labels])
        return Assignment.of(list(map(str, present)), labels, posteriors)

    def _turns_in(self, view: View, result: Assignment, since: float) -> list[Turn]:
        windows, confidence, origin = view.windows, view.guess.confidence, view.origin
        if local := self._tracker.chunks.segmentation(since):
            frames = frame_turns(result, windows, local, confidence, False, None, are_pieces=True)
            turns = tidy(frames, TurnRules(min_pause=local.min_pause))
        else:
            turns = turns_from_labels(windows, result.labels, confidence, result.names)
        return [
            turn._replace(start=round(turn.start + origin, 3), end=round(turn.end + origin, 3))
            for turn in turns
        ]

    def _name(self, view: View, talking: dict[int, int]) -> Iterator[Event]:
        """A name is given once, and stays."""
        identifier, names = self._identifier, self.roster.names
        unnamed = {own: label for own, label in talking.items() if names[label] not in self._known}
        if not (identifier.known and unnamed):
            return
        own = view.clusters.sums[list(unnamed)]
        labels = [names[label] for label in unnamed.values()]
        voices = Voices.heard(labels, own.a, own.b, own.seconds, self._model)
        found = name_speakers(voices, identifier.known, identifier.settings, identifier.threshold)
        for label, (name, probability) in found.items():
            if name not in names:
                yield from self._rename(Event("name", label, confidence=probability, becomes=name))

    def _merge(self, old: int, new: int) -> Iterator[Event]:
        """Of the two, a name stays. Two names are two people."""
        gone, kept = sorted(
            (self.roster.names[old], self.roster.names[new]), key=self._known.__contains__
        )
        if gone not in self._known:
            self._tracker.relabel(old, new)
            yield from self._rename(Event("merge", gone, becomes=kept))

    def _rename(self, event: Event) -> Iterator[Event]:
        assert event.becomes is not None
        yield from self._turns.rename(event.speaker, event.becomes)
        names = self.roster.names
        names[:] = [event.becomes if name == event.speaker else name for name in names]
        yield event
