"""One recording's lines and speakers, as they stand. An edit makes a new document."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

from pembtools.review.lines import Line, following
from pembtools.timeline import ANONYMOUS, Turn, as_id, regions_by_speaker, speaker_name
from pembtools.transcripts.cues import Utterance
from pembtools.transcripts.dialogue import Dialogue
from pembtools.turns.tidying import join


class Head(NamedTuple):
    """What holds for all lines."""

    speakers: tuple[str, ...] = ()  # "" is a free place, so that the others keep their numbers
    source: str = ""  # the file that the lines came from, if they were not found in the audio
    language: str | None = None
    translated: bool = False
    has_cues: bool = False
    is_counted: bool = False  # whether the user gave the number of speakers


class Change(NamedTuple):
    head: Head
    lines: dict[int, Line | None]  # None removes one


@dataclass(frozen=True)
class Document:
    head: Head = field(default_factory=Head)
    lines: Mapping[int, Line] = field(default_factory=dict)  # by id

    @cached_property
    def in_order(self) -> list[tuple[int, Line]]:
        return sorted(self.lines.items(), key=lambda item: (item[1].start, item[0]))

    @cached_property
    def speakers(self) -> dict[int, str]:
        return {number: name for number, name in enumerate(self.head.speakers) if name}

    @cached_property
    def has_words(self) -> bool:
        return any(line.words for line in self.lines.values())

    def speaker_called(self, name: str) -> int | None:
        """Files cannot tell Ann Lee from Ann_Lee, and ann lee is no one else."""
        wanted = as_id(name).casefold()
        return next(
            (n for n, own in self.speakers.items() if as_id(own).casefold() == wanted), None
        )

    def changed(self, change: Change) -> "Document":
        lines = {**self.lines, **change.lines}
        return Document(change.head, {key: line for key, line in lines.items() if line})

    def change_to(self, other: "Document") -> Change:
        keys = self.lines.keys() | other.lines.keys()
        differing = (key for key in keys if self.lines.get(key) != other.lines.get(key))
        return Change(other.head, {key: other.lines.get(key) for key in differing})

    def replacing(self, parts: Mapping[int, Sequence[Line]]) -> "Document":
        """A first part keeps its line's id. A label goes with its last line, but a name stays."""
        lines, new_ids = dict(self.lines), count(max(self.lines, default=0) + 1)
        for key, own in parts.items():
            del lines[key]
            lines |= {next(new_ids) if number else key: line for number, line in enumerate(own)}
        talking = {line.speaker for line in lines.values()}
        speakers = tuple(
            "" if number not in talking and ANONYMOUS.fullmatch(name) else name
            for number, name in enumerate(self.head.speakers)
        )
        return Document(self.head._replace(speakers=speakers), lines)

    def calling(self, speaker: int, name: str) -> "Document":
        names = *self.head.speakers[:speaker], name, *self.head.speakers[speaker + 1 :]
        return replace(self, head=self.head._replace(speakers=names))

    def with_line(self, line: Line) -> "Document":
        return replace(self, lines={**self.lines, max(self.lines, default=0) + 1: line})

    def with_new_speaker(self) -> tuple["Document", int]:
        place = next(number for number in count() if number not in self.speakers)
        labels = map(speaker_name, count(place))
        label = next(label for label in labels if self.speaker_called(label) is None)
        return self.calling(place, label), place

    def turns(self) -> list[Turn]:
        return join(
            Turn(*region, self.head.speakers[line.speaker], line.confidence)
            for line in self.lines.values()
            for region in line.talk
        )

    def talk_times(self) -> dict[str, float]:
        regions = regions_by_speaker(self.turns())
        return {
            name: sum(end - start for start, end in regions.get(name, ()))
            for name in self.speakers.values()
        }

    def dialogue(self, recording: str = "", seconds: float | None = None) -> Dialogue:
        said: list[Utterance] = []
        for line in (line for _, line in self.in_order if line.words):
            name, spaced = (
                self.head.speakers[line.speaker],
                following(said[-1].text if said else "", line.words),
            )
            words = [word._replace(speaker=name) for word in spaced]
            about = line.channel, line.language, line.confidence
            said.append(Utterance(line.start, line.end, name, words, *about))
        head = self.head
        return Dialogue(recording, said, seconds, head.language, head.translated, {}, head.has_cues)
