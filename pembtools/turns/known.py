"""Turns that the user is certain of: whom their names mean, and their place in the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from math import inf

import numpy as np

from pembtools.base.arrays import Matrix
from pembtools.clustering.known import A_WORD
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError
from pembtools.timeline import Turn, Windows, as_id, speaker_name, talk_time, with_names
from pembtools.turns.tidying import join, without

_OVERSHOOT = 0.5  # seconds by which a turn may outlast the audio, as decoders differ
_UNHEARD_END = 10.0  # seconds after the last window, in which speech may have gone undetected
_SAMPLE_SECONDS = 1.0  # So much known speech says half of what any amount can.


@dataclass(frozen=True)
class Known:
    """Those of one recording."""

    turns: Sequence[Turn] = ()
    source: str = "known"  # for messages

    def __bool__(self) -> bool:
        return bool(self.turns)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(turn.speaker for turn in self.turns))

    def as_names(self) -> "Known":
        """For a transcript, where an RTTM's Ann_Lee is Ann Lee."""
        return Known(with_names(self.turns), self.source)

    def check(self, speakers: SpeakerCount, seconds: float) -> None:
        self._check(speakers, seconds, f"the audio ends at {seconds:.2f} s")

    def check_against(self, speakers: SpeakerCount, windows: Windows) -> None:
        """For when the audio is not at hand."""
        end = windows.end.max()
        self._check(speakers, end + _UNHEARD_END, f"its last window ends at {end:.2f} s")

    def _check(self, speakers: SpeakerCount, limit: float, cause: str) -> None:
        if speakers.most and len(self.names) > speakers.most:
            raise InputError(
                f"{self.source}: names {len(self.names)} speakers ({', '.join(self.names)}), "
                f"but the speaker count allows {speakers.most}"
            )
        for start, end, name, _ in self.turns:
            if start >= limit or end > limit + _OVERSHOOT:
                raise InputError(
                    f"{self.source}: the turn of {name} from {start:g} to {end:g} s lies outside "
                    f"the recording: {cause}"
                )

    def over(self, turns: Sequence[Turn]) -> list[Turn]:
        """In their time, the known turns take the place of whatever was found."""
        if not self:
            return list(turns)
        certain = [turn._replace(confidence=1.0) for turn in self.turns]
        return join([*without(turns, [turn[:2] for turn in certain]), *certain])

    def names_for(self, found: Sequence[Turn]) -> dict[str, str]:
        """What each speaker who was found is now called. No two get one name.

        A name goes to the speaker who says most of its turns. But one that is a label already
        means that speaker, unless much of their speech is known to be another's.
        """
        from scipy.optimize import linear_sum_assignment  # It is slow to import.

        labels = list(dict.fromkeys(turn.speaker for turn in found))
        if not labels:
            return {}
        heard, totals = (
            self._heard(found, labels),
            talk_time(found, np.zeros(1), np.full(1, inf))[1],
        )
        fit = heard * (heard > A_WORD) / (heard.sum(axis=1, keepdims=True) + _SAMPLE_SECONDS)
        is_label = np.array([[as_id(n) == as_id(label) for label in labels] for n in self.names])
        disputed = (heard.sum(axis=0) - heard) / totals
        fit += is_label * np.maximum(1 - 2 * disputed, 1e-3)
        pairs = zip(*linear_sum_assignment(fit, maximize=True), strict=True)
        named = {labels[label]: self.names[name] for name, label in pairs if fit[name, label] > 0}
        return {label: named.get(label, label) for label in labels} | self._displaced(labels, named)

    def _heard(self, found: Sequence[Turn], labels: list[str]) -> Matrix:
        """The seconds of each name under each label. A turn counts for its main label only."""
        start, end = np.array([turn[:2] for turn in self.turns]).T
        seconds, heard = talk_time(found, start, end)[1], np.zeros((len(self.names), len(labels)))
        rows = {name: row for row, name in enumerate(self.names)}
        for turn, under in zip(self.turns, seconds, strict=True):
            heard[rows[turn.speaker], under.argmax()] += under.max()
        return heard

    def _displaced(self, labels: list[str], named: Mapping[str, str]) -> dict[str, str]:
        """New labels for those whose own has gone to another."""
        names = set(map(as_id, self.names))
        free = (name for name in map(speaker_name, count()) if name not in {*labels, *names})
        return {old: next(free) for old in labels if as_id(old) in names and old not in named}
