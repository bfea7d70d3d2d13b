"""A recording's final turns, from the speaker of each window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.clustering.assignment import Assignment
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.frontend.segmentation.local_speakers import FRAME_RATE, Segmentation
from pembtools.timeline import (
    ANONYMOUS,
    TOUCHING,
    Region,
    Turn,
    Windows,
    covered_time,
    merge_regions,
    speaker_name,
    turns_from_labels,
)
from pembtools.turns.known import Known
from pembtools.turns.second_speaker import second_turns
from pembtools.turns.tidying import TurnRules, tidy, with_speakers, without

_SURE_OVERLAP = 1.0  # seconds of it that prove a second speaker


@dataclass(frozen=True)
class TurnMaker:
    windows: Windows
    count: SpeakerCount
    rules: TurnRules
    speech: Sequence[Region] | None  # if the user gave it
    known: Known

    def by_window(
        self, result: Assignment, confidence: Vector, overlaps: Sequence[Region]
    ) -> list[Turn]:
        """Turns change where windows do. Only the given `overlaps` have a second speaker."""
        first = turns_from_labels(self.windows, result.labels, confidence, result.names)
        second = second_turns(result, self.windows, overlaps)
        rules = replace(self.rules, exclusive=not second)
        return self._finished(first + second, rules, self._reserve(result, confidence))

    def by_frame(
        self, result: Assignment, confidence: Vector, local: Segmentation, are_pieces: bool
    ) -> list[Turn]:
        from pembtools.turns.from_frames import frame_turns  # Its scipy is slow to import.

        windows, rules, speech = self.windows, self.rules, self._speech()
        reserve = self._reserve(result, confidence)
        if rules.min_pause is None:
            rules = replace(rules, min_pause=local.min_pause)
        if len(result.names) == 1 and self.count.most != 1 and _has_overlap(local):
            result = _with_unheard_speaker(result, self.known.names)
        parts = frame_turns(result, windows, local, confidence, rules.exclusive, speech, are_pieces)
        turns = self._finished(list(parts), rules, reserve)
        return turns if self.known else _renumbered(turns)

    def _reserve(self, result: Assignment, confidence: Vector) -> list[Turn]:
        """For a count. One whom known turns hide gets the likeliest window of the main speaker."""
        labels, (start, end) = result.labels.copy(), self.windows.spans()
        hidden = covered_time(merge_regions(turn[:2] for turn in self.known.turns), start, end)
        shows = hidden < end - start - TOUCHING
        for label, name in enumerate(result.names if self.known and shows.any() else ()):
            if name not in self.known.names and label not in labels[shows]:
                spare = shows & (labels == np.bincount(labels[shows]).argmax())
                if spare.sum() > 1:
                    labels[np.where(spare, result.posteriors[:, label], -1).argmax()] = label
        return turns_from_labels(self.windows, labels, confidence, result.names)

    def _finished(self, parts: list[Turn], rules: TurnRules, reserve: list[Turn]) -> list[Turn]:
        """The rules hold for what known turns leave of the others, but not for those themselves."""
        turns = self.known.over(tidy(self.known.over(parts), rules, self._speech()))
        if len({turn.speaker for turn in turns}) < self.count.least:
            reserve = without(reserve, (turn[:2] for turn in self.known.turns))
        return with_speakers(turns, self.count.least, reserve)

    def _speech(self) -> list[Region] | None:
        pause = self.rules.min_pause or 0
        return None if self.speech is None else merge_regions(self.speech, pause)


def _has_overlap(segmentation: Segmentation) -> bool:
    return (segmentation.voices() >= 1.5).sum() >= _SURE_OVERLAP * FRAME_RATE


def _with_unheard_speaker(result: Assignment, known: list[str]) -> Assignment:
    """Someone who talks only over another has no x-vector, but is there."""
    name = next(name for name in (*known, "spk2", "spk1") if name not in result.names)
    posteriors = np.pad(result.posteriors, ((0, 0), (0, 1)))
    return replace(result, names=[*result.names, name], posteriors=posteriors)


def _renumbered(turns: list[Turn]) -> list[Turn]:
    """Our own anonymous names count up in order of first appearance. Other names stay."""
    names = dict.fromkeys(turn.speaker for turn in turns)
    if not all(map(ANONYMOUS.fullmatch, names)):
        return turns
    new = {name: speaker_name(label) for label, name in enumerate(names)}
    return [turn._replace(speaker=new[turn.speaker]) for turn in turns]
