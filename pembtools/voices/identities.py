"""From labels that hold within one recording to names and labels that hold across them."""

import logging
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from pembtools.backend.model import Model
from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import VoiceSettings
from pembtools.base.arrays import Vector
from pembtools.errors import InputError
from pembtools.timeline import Turn, Windows, as_id, regions_by_speaker
from pembtools.voices.linking import link_speakers
from pembtools.voices.naming import THRESHOLD, name_speakers
from pembtools.voices.sums import Voices, voices_in, window_shares

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Diarized:
    """One recording's result. All but the turns is there only if it was asked for."""

    turns: list[Turn]
    voices: Voices | None = None
    xvectors: Mapping[str, Vector] = field(default_factory=dict)  # the mean of each speaker
    probabilities: Mapping[str, float] = field(default_factory=dict)  # of each name
    channels: Mapping[str, int] = field(default_factory=dict)  # of speakers who have their own
    doubts: Sequence[Turn] = ()  # the stretches most worth a listen, in that order
    certain: Sequence[str] = ()  # the names that the user gave

    @classmethod
    def with_voices(
        cls,
        turns: list[Turn],
        embeddings: Embeddings,
        xvectors: Vector,
        windows: Windows,
        model: Model,
    ) -> "Diarized":
        shares = window_shares(turns, windows)
        means = {
            name: own @ xvectors / own.sum()
            for name, own in zip(
                regions_by_speaker(turns), shares.T.astype(xvectors.dtype), strict=True
            )
            if own.any()
        }
        return cls(turns, voices_in(turns, embeddings, windows, model, shares), means)

    def renamed(self, names: Mapping[str, str], probabilities: Mapping[str, float]) -> "Diarized":
        turns, doubts = (
            [turn._replace(speaker=names[turn.speaker]) for turn in part]
            for part in (self.turns, self.doubts)
        )
        xvectors = {names[label]: mean for label, mean in self.xvectors.items()}
        channels = {names[label]: own for label, own in self.channels.items() if label in names}
        return Diarized(turns, None, xvectors, probabilities, channels, doubts)


@dataclass(frozen=True)
class Identifier:
    settings: VoiceSettings
    known: Voices | None = None
    link: bool = False
    threshold: float = THRESHOLD

    def __post_init__(self) -> None:
        if not 0 <= self.threshold <= 1:
            raise InputError(f"name_threshold: {self.threshold} is not between 0 and 1")

    def __call__(self, results: Mapping[str, Diarized]) -> dict[str, Diarized]:
        """Known voices get their names, and with `link` the others become person1, person2..."""
        taken = set(map(as_id, self.known.names)) if self.known else set()
        certain = {name for result in results.values() if self.link for name in result.certain}
        taken |= certain
        if clashes := sorted(name for name in certain if re.fullmatch(r"person\d+", name)):
            log.warning("links are made last, so the known %s is a name of its own", clashes[0])
        named = {recording: self._names(own) for recording, own in results.items()}
        people = self._people(results, named) if self.link else {}
        new_person, identified = _free_labels("person", taken), {}
        labels_of_people: dict[object, str] = {}
        for recording, own in results.items():
            labels = dict.fromkeys(turn.speaker for turn in own.turns)
            new_stranger, names = _free_labels("spk", taken | labels.keys()), {}
            for label in labels:
                if label in named[recording]:
                    names[label] = named[recording][label][0]
                elif self.link:
                    person = people.get((recording, label), (recording, label))
                    names[label] = labels_of_people.get(person) or next(new_person)
                    labels_of_people[person] = names[label]
                else:  # A stranger must not look like a known voice.
                    names[label] = next(new_stranger) if label in taken else label
            identified[recording] = own.renamed(names, dict(named[recording].values()))
        return identified

    def by_voice(self, result: Diarized) -> list[Turn]:
        """One recording's turns, with no links."""
        return replace(self, link=False)({"": result})[""].turns if self.known else result.turns

    def _names(self, result: Diarized) -> dict[str, tuple[str, float]]:
        """Those that the user gave stay, and no other speaker can have them."""
        named = {name: (name, 1.0) for name in result.certain}
        if not (self.known and result.voices):
            return named
        given = set(map(as_id, named))
        matched = given.intersection(map(as_id, self.known.names))
        voices = self.known.among({name for name in self.known.names if as_id(name) not in given})
        # One whom the user calls otherwise still takes their voice's name from the runner-up.
        unmatched = {label for label in result.voices.names if as_id(label) not in matched}
        speakers = result.voices.among(unmatched)
        return name_speakers(speakers, voices, self.settings, self.threshold) | named

    def _people(
        self, results: Mapping[str, Diarized], named: Mapping[str, Collection[str]]
    ) -> dict[tuple[str, str], object]:
        strangers = {
            recording: own.voices.among(set(own.voices.names).difference(named[recording]))
            for recording, own in results.items()
            if own.voices
        }
        if not strangers:
            return {}
        keys = [(recording, label) for recording, own in strangers.items() for label in own.names]
        people = link_speakers(list(strangers.values()), self.settings, self.threshold)
        return dict(zip(keys, people.tolist(), strict=True))


def _free_labels(stem: str, taken: Collection[str]) -> Iterator[str]:
    return (label for number in count(1) if (label := f"{stem}{number}") not in taken)
