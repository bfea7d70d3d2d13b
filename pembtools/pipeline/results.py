"""What was found in one recording, and what follows from that without any net."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf

from pembtools.backend.model import Model
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError
from pembtools.pipeline.channels import HeardChannels
from pembtools.pipeline.heard import Heard
from pembtools.pipeline.sentence_voices import speaker_directions
from pembtools.transcripts.cues import Utterance
from pembtools.transcripts.dialogue import Dialogue
from pembtools.transcripts.passages import Passage, Speakers, seconds_by_language, utterances_in
from pembtools.turns.known import Known
from pembtools.voices.identities import Diarized, Identifier


@dataclass(frozen=True)
class Result:
    """Its speakers have labels until it is `named` or `identified`."""

    name: str
    seconds: float
    count: SpeakerCount
    known: Known
    backend: Model
    identifier: Identifier
    diarized: Diarized
    heard: Heard | HeardChannels | None = None
    passages: Sequence[Passage] = ()
    translated: bool = False

    def reclustered(
        self,
        count: SpeakerCount | None = None,
        known: Known | None = None,
        with_doubts: bool = False,
    ) -> "Result":
        if self.heard is None:
            raise InputError("each track is one speaker, so there is nothing to cluster")
        count, known = count or self.count, self.known if known is None else known
        known.check(count, self.seconds)
        found = self.heard.diarize(count, known, with_doubts)
        return replace(self, count=count, known=known, diarized=found)

    def named(self) -> "Result":
        return identified({"": self}, replace(self.identifier, link=False))[""]

    def utterances(self, passages: Iterable[tuple[Passage, float]]) -> Iterator[Utterance]:
        found = self.diarized
        voices = speaker_directions(self.backend, found.xvectors)
        return utterances_in(
            passages, Speakers(found.turns, self.known.turns, found.channels, voices)
        )

    def dialogue(self) -> Dialogue:
        said = list(self.utterances((passage, -inf) for passage in self.passages))
        main = next((language for language, _ in seconds_by_language(said)), None)
        about = round(self.seconds, 3), main, self.translated, self.diarized.probabilities
        return Dialogue(self.name, said, *about, has_cues=False)


def identified(results: Mapping[str, Result], identify: Identifier) -> dict[str, Result]:
    """Known voices get their names, and the others perhaps their links."""
    found = identify({key: own.diarized for key, own in results.items()})
    return {key: replace(own, diarized=found[key]) for key, own in results.items()}
