"""What follows from the lines that the user has set: clustering anew, from the document's turns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pembtools.backend.plda.preprocessing import with_length
from pembtools.backend.settings import Settings
from pembtools.base.arrays import Array, Labels, Matrix, Vector
from pembtools.clustering.assignment import labels_from_turns
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.known import A_WORD, corrected
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.observations import Observations
from pembtools.pipeline.turn_finding import Found, TurnFinder
from pembtools.review.document import Document
from pembtools.review.lines import Line, Standing
from pembtools.timeline import ANONYMOUS, Region, Turn, covered_time, merge_regions, speaker_name
from pembtools.transcripts.cues import Cue, Word
from pembtools.transcripts.labelling import label_cues
from pembtools.transcripts.talk import Talk
from pembtools.turns.confidence import confidence, confidence_features
from pembtools.turns.known import Known
from pembtools.turns.tidying import join, without

Correction = tuple[Line, int]  # a line that was set, and the speaker that it had

_SHORT = 2.0  # seconds; such a sentence got its speaker from its own voice, which beats a segment's
_ANCHORED = 4  # One in so many lines holds a speaker who is split; with fewer, all of them may go.
_ENOUGH = 3.0  # seconds; a longer line is no better a sample of its voice


class Opinion(NamedTuple):
    """The model's, of each segment."""

    found: Found
    speakers: Labels  # numbered as in the document, or -1 for one that it lacks


@dataclass(frozen=True)
class Learner:
    """To the clustering, a speaker is called by their number, so names cannot confuse it."""

    observed: Observations
    settings: Settings

    def opinion(self, document: Document, fresh: Sequence[Correction] = ()) -> Opinion | None:
        """None if no line has a segment."""
        lines = list(document.lines.values())
        unset = _found_speakers(document)
        # Someone new is not in the draft, so the speakers who held their lines fall apart.
        draft = _turns(line for line in lines if line.speaker in unset)
        undone = _turns(line._replace(speaker=was) for line, was in fresh)
        draft = join([*without(draft, (turn[:2] for turn in undone)), *undone])
        split = [(line, was) for line, was in fresh if line.speaker not in unset]
        known = [*known_turns(document), *_turns(self._anchors(document, split))]
        labels, names = labels_from_turns(self.observed.windows, draft)
        if labels.max() < 0:
            return None
        count = SpeakerCount(1, len({*names, *(turn.speaker for turn in known)}))
        clusterer = Clusterer(self.observed, self.settings, count)
        result = corrected(clusterer, draft, known) if known else clusterer.refine(labels, names)
        features = confidence_features(result, self.observed.embeddings, self.observed.windows)
        found = Found([], result, confidence(features, self.settings.confidence))
        return Opinion(found, _numbers(result.names, document)[result.labels])

    def moves(
        self, document: Document, opinion: Opinion, fresh: Sequence[Correction]
    ) -> dict[int, list[Line]]:
        """The lines that follow the corrections, each in its parts.

        A correction moves only what it has evidence about, so segments go only to the speaker whom
        it named. A confirmation can only show that another speaker is the same person.
        """
        present, new = self.speakers_in(document), opinion.speakers
        named = [line.speaker for line, _ in fresh]
        mended = [line.speaker for line, was in fresh if line.speaker != was]
        newcomers = {*mended} - _found_speakers(document)
        fields = *self.observed.windows.spans(), new, opinion.found.confidence
        moves: dict[int, list[Line]] = {}
        for speaker in np.unique(present[(present != new) & (present >= 0)]).tolist():
            rows = present == speaker
            is_merged = speaker not in new[rows] and np.isin(new[rows], named).mean() > 0.5
            goes = np.isin(new[rows], named if is_merged else mended)
            if not goes.any():
                continue
            segments = zip(goes, *(own[rows].tolist() for own in fields), strict=True)
            turns = join(
                Turn(start, end, str(to if is_going else speaker), sure)
                for is_going, start, end, to, sure in segments
            )
            for key, parts in _following(document, speaker, turns, is_merged):
                is_news = is_merged or not newcomers.isdisjoint(part.speaker for part in parts)
                if is_news or not _is_short_sentence(document.lines[key]):
                    moves[key] = parts
        return moves

    def doubts(self, document: Document, opinion: Opinion) -> list[Turn]:
        """Their speakers are numbers. A segment that the model gives to another is in doubt."""
        sure, spans = opinion.found.confidence, self.observed.windows.spans()
        short = merge_regions(own[:2] for own in document.lines.values() if _is_short_sentence(own))
        disputed = np.where(covered_time(short, *spans) > 0, 0.5, 1 - sure)
        sure = np.where(opinion.speakers == self.speakers_in(document), sure, disputed)
        found = opinion.found._replace(turns=_turns(document.lines.values()), confidence=sure)
        finder = TurnFinder(Clusterer(self.observed, self.settings))
        doubts = finder.doubts(found, Known(known_turns(document)))
        numbers = _numbers([turn.speaker for turn in doubts], document).tolist()
        return [turn._replace(speaker=str(n)) for turn, n in zip(doubts, numbers, strict=True)]

    def speakers_in(self, document: Document) -> Labels:
        """Of each segment, or -1."""
        labels, names = labels_from_turns(self.observed.windows, _turns(document.lines.values()))
        return np.append(_numbers(names, document), -1)[labels]

    def voices_of(self, spans: Sequence[Region]) -> Matrix:
        """The sum of the segments whose middle is in each span, with round noise: (N, D)."""
        first, last = self._middles.searchsorted(np.reshape(spans, (-1, 2))).T
        return self._running_sums[last] - self._running_sums[first]

    def most_typical(self, lines: Sequence[Line], unlike: Sequence[Line] = ()) -> list[Line]:
        """A speaker's lines, from the long ones that are like the rest and not like `unlike`."""
        voices = self.voices_of([line[:2] for line in lines])
        own, other = (
            with_length(rows.sum(axis=0, keepdims=True), 1)[0]
            for rows in (voices, self.voices_of([line[:2] for line in unlike]))
        )
        seconds = np.minimum([line.end - line.start for line in lines], _ENOUGH)
        fits = with_length(voices, 1) @ (own - other) + seconds / _ENOUGH
        return [lines[row] for row in np.argsort(-fits, kind="stable")]

    def _anchors(self, document: Document, split: Sequence[Correction]) -> Iterator[Line]:
        """Lines that stand in as known turns, for speakers whom the user has told from the others.

        Without them, a speaker with a name could merge into another, and "someone else" could
        become a new label for the same speaker.
        """
        for speaker, name in document.speakers.items():
            lines = [line for line in document.lines.values() if line.speaker == speaker]
            is_told = split or document.head.is_counted or not ANONYMOUS.fullmatch(name)
            if lost := [line for line, was in split if was == speaker]:
                yield from self.most_typical(lines, lost)[: 1 + len(lines) // _ANCHORED]
            elif is_told and all(line.standing < Standing.SET for line in lines):
                yield from self.most_typical(lines)[:1]

    @cached_property
    def _middles(self) -> Vector:
        return np.mean(self.observed.windows.spans(), axis=0)

    @cached_property
    def _running_sums(self) -> Matrix:
        embeddings = self.observed.embeddings
        white = with_length(embeddings.mean * np.sqrt(embeddings.weight.mean(axis=0)), 1)
        return np.pad(white * self.observed.seconds[:, None], ((1, 0), (0, 0))).cumsum(axis=0)


def known_turns(document: Document) -> list[Turn]:
    return _turns(line for line in document.lines.values() if line.standing == Standing.SET)


def _turns(lines: Iterable[Line]) -> list[Turn]:
    """A line that came with no confidence is not in doubt, unless its segments are."""
    return join(
        Turn(
            *region, speaker_name(line.speaker), 1.0 if line.confidence is None else line.confidence
        )
        for line in lines
        for region in line.talk
    )


def _numbers(labels: Sequence[str], document: Document) -> Array:
    numbers = {speaker_name(number): number for number in document.speakers}
    return np.array([numbers.get(label, -1) for label in labels], int)


def _found_speakers(document: Document) -> set[int]:
    """The others have only lines that the user gave them."""
    return {line.speaker for line in document.lines.values() if line.standing < Standing.SET}


def _is_short_sentence(line: Line) -> bool:
    return bool(line.words) and line.end - line.start < _SHORT


def _following(
    document: Document, speaker: int, turns: Sequence[Turn], is_merged: bool
) -> Iterator[tuple[int, list[Line]]]:
    """`turns` say whose this speaker's segments are now."""
    lines = {
        key: line
        for key, line in document.lines.items()
        if line.speaker == speaker and line.standing == Standing.FOUND
    }
    start, end = np.reshape([line[:2] for line in lines.values()], (-1, 2)).T
    moved = merge_regions(turn[:2] for turn in turns if turn.speaker != str(speaker))
    # If nothing is left of a speaker, lines that have no segment go too.
    touched, talk = is_merged | (covered_time(moved, start, end) > 0), Talk(turns)
    for (key, line), is_touched in zip(lines.items(), touched, strict=True):
        parts = list(_relabelled(line, talk)) if is_touched else []
        if any(part.speaker != speaker for part in parts):
            yield key, parts


def _relabelled(line: Line, talk: Talk) -> Iterator[Line]:
    rest, old = line, line.speaker
    runs: Sequence[tuple[str, float]]
    if line.words:
        said = label_cues([Cue(line.words, line.start, line.end)], talk)
        runs = [(own.speaker, len(own.words)) for own in said]
        cut: Callable[[Line, Any], tuple[Line, Line]] = Line.cut_at_word
    else:
        runs, cut = _runs_in_time(line, talk), Line.cut_at_time
    for number, (speaker, end) in enumerate(runs, 1):
        part, rest = (rest, rest) if number == len(runs) else cut(rest, end)
        sure = min(round(talk.confidence(speaker, part[:2]) or 0, 3), 0.999)
        yield part if int(speaker) == old else part._replace(speaker=int(speaker), confidence=sure)


def _runs_in_time(line: Line, talk: Talk) -> list[tuple[str, float]]:
    """Each speaker with the time at which the next takes over. A word or less changes nothing."""
    turns = [turn for turn in talk.within(line[:2]) if turn.end - turn.start > A_WORD]
    if not turns:
        return [(label_cues([Cue([Word("")], line.start, line.end)], talk)[0].speaker, line.end)]
    changes = (pair for pair in pairwise(turns) if pair[0].speaker != pair[1].speaker)
    runs = [(one.speaker, round((one.end + other.start) / 2, 3)) for one, other in changes]
    return [*runs, (turns[-1].speaker, line.end)]
