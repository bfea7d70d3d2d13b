"""The speakers of a recording in which each channel has its own."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError
from pembtools.pipeline.heard import Heard
from pembtools.timeline import Region, Turn, merge_regions, speaker_name, talk_time
from pembtools.turns.doubts import doubts
from pembtools.turns.known import Known
from pembtools.turns.tidying import TurnRules, clip, tidy, with_speakers, without
from pembtools.voices.identities import Diarized, Identifier
from pembtools.voices.sums import Voices

ONE_VOICE = 5.0  # log odds, beforehand, that two clusters of one channel are one person


class UnfitError(InputError):
    """The channels cannot hold the speakers that are asked for."""


@dataclass(frozen=True)
class HeardChannels:
    name: str
    total: int  # of channels, with speech or not
    own: Mapping[int, list[Turn]]  # where each has speech that did not leak in
    rules: TurnRules
    speech: Sequence[Region] | None  # if the user gave it
    identifier: Identifier | None
    within: Mapping[int, Heard] = field(default_factory=dict)  # Empty if each is one speaker.

    def check(self, count: SpeakerCount) -> None:
        if (held := len(self.own)) < 2:
            raise UnfitError(f"{self.name}: no two channels hold speech of their own")
        if held > (count.most or held):
            raise UnfitError(
                f"{self.name}: {held} channels hold speech, which does not fit the speaker count"
            )

    def diarize(self, count: SpeakerCount, known: Known, with_doubts: bool = False) -> Diarized:
        self.check(count)
        if not self.within and count.most != len(self.own):
            raise InputError(
                f"{self.name}: each channel was taken for one speaker; diarize it anew"
            )
        found = self._described(*self._turns(count))
        if known:
            found = self._described(*self._corrected(found, known, count))
        unsure = doubts(found.turns, known.turns) if with_doubts else []
        return replace(found, doubts=unsure, certain=known.names)

    def _turns(self, count: SpeakerCount) -> tuple[list[Turn], dict[str, int]]:
        """The one who talks most has the channel's label. The others come after all channels."""
        found, spare = [], self.total
        channels: dict[str, int] = {}
        for channel, turns in self._voices_within(count).items():
            names = {}
            for rank, (speaker, _) in enumerate(_talk_time(turns).most_common()):
                names[speaker], spare = speaker_name(spare if rank else channel), spare + bool(rank)
            found += [turn._replace(speaker=names[turn.speaker]) for turn in turns]
            channels |= dict.fromkeys(names.values(), channel)
        pause = self.rules.min_pause or 0
        given = None if self.speech is None else merge_regions(self.speech, pause)
        return with_speakers(tidy(found, self.rules, given), count.least, found), channels

    def _voices_within(self, count: SpeakerCount) -> dict[int, list[Turn]]:
        """Under a count, the faintest second voice goes first. The busiest channel splits first."""

        def voices(channel: int, wanted: SpeakerCount) -> list[Turn]:
            if wanted.most == 1:
                return self.own[channel]
            turns = self.within[channel].diarize(wanted, Known()).turns
            return turns if len(_talk_time(turns)) > 1 else self.own[channel]

        most = count.most and count.most - len(self.own) + 1
        found = {channel: voices(channel, SpeakerCount(1, most)) for channel in self.own}
        total = sum(len(_talk_time(turns)) for turns in found.values())
        for _ in range(total - (count.most or total)):
            shared = {c: time for c, turns in found.items() if len(time := _talk_time(turns)) > 1}
            if shared:
                channel = min(shared, key=lambda c: min(shared[c].values()))
                found[channel] = voices(channel, SpeakerCount(*[len(shared[channel]) - 1] * 2))
        for _ in range(count.least - total):
            times = {channel: _talk_time(turns) for channel, turns in found.items()}
            channel = max(times, key=lambda c: times[c].total() / len(times[c]))
            found[channel] = voices(channel, SpeakerCount(*[len(times[channel]) + 1] * 2))
        return found

    def _corrected(
        self, found: Diarized, known: Known, count: SpeakerCount
    ) -> tuple[list[Turn], dict[str, int]]:
        """A person who was not found is sought on the channel that talks most in their turns."""
        draft = self.identifier.by_voice(found) if self.identifier else found.turns
        names = known.names_for(draft)
        turns = [turn._replace(speaker=names[turn.speaker]) for turn in draft]
        pairs = zip(turns, found.turns, strict=True)
        channels = {new.speaker: found.channels[old.speaker] for new, old in pairs}
        absent = [person for person in known.names if person not in channels]
        if not turns or len(channels) + len(absent) > (count.most or np.inf):
            raise UnfitError(f"{self.name}: the known turns do not fit its channels")
        for person in absent:
            start, end = np.array([turn[:2] for turn in known.turns if turn.speaker == person]).T
            speakers, seconds = talk_time(turns, start, end)
            channels[person] = channels[speakers[seconds.sum(axis=0).argmax()]]
        for channel in {channels[person] for person in absent}:
            people = [person for person in channels if channels[person] == channel]
            here = Known([turn for turn in known.turns if turn.speaker in people], known.source)
            speech = merge_regions(turn[:2] for turn in turns if turn.speaker in people)
            anew = self.within[channel].diarize(SpeakerCount(1, len(people)), here).turns
            anew = clip(anew, speech)
            # Those whom the user did not name keep their labels, by the amount of their talk.
            labels = [
                label for label, _ in _talk_time(anew).most_common() if label not in here.names
            ]
            kept = [who for who, _ in _talk_time(turns).most_common() if who in people]
            unnamed = dict(
                zip(labels, (who for who in kept if who not in here.names), strict=False)
            )
            turns = [turn for turn in turns if turn.speaker not in people]
            turns += [
                turn._replace(speaker=unnamed.get(turn.speaker, turn.speaker)) for turn in anew
            ]
        return _over_channels(known, turns, channels), channels

    def _described(self, turns: list[Turn], channels: dict[str, int]) -> Diarized:
        parts = [
            heard.described([turn for turn in turns if channels[turn.speaker] == channel])
            for channel, heard in self.within.items()
        ]
        voices = [part.voices for part in parts if part.voices]
        means = {name: mean for part in parts for name, mean in part.xvectors.items()}
        return Diarized(turns, Voices.stacked(voices) if voices else None, means, channels=channels)


def _over_channels(known: Known, turns: list[Turn], channels: dict[str, int]) -> list[Turn]:
    """Other channels talk on through a known turn, unless its own is mostly silent in it."""
    found = {own: [t for t in turns if channels[t.speaker] == own] for own in channels.values()}
    unheard, result = [], []
    for turn in known.turns:
        silent = without([turn], (own[:2] for own in found[channels[turn.speaker]]))
        if 2 * _talk_time(silent).total() > turn.end - turn.start:
            unheard.append(turn[:2])
    for channel, own in found.items():
        here = Known([turn for turn in known.turns if channels[turn.speaker] == channel])
        result += here.over(without(own, unheard))
    return sorted(result, key=lambda turn: turn[:3])


def _talk_time(turns: Sequence[Turn]) -> Counter[str]:
    """In milliseconds."""
    time = Counter[str]()
    for start, end, speaker, _ in turns:
        time[speaker] += round(1000 * (end - start))
    return time
