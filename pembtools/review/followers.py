"""The lines that followed a correction to another speaker, so that they can be shown and undone."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from pembtools.review.document import Document
from pembtools.review.lines import Line, Standing


class Followers(NamedTuple):
    names: Sequence[str]  # of the speakers before
    moves: Sequence[tuple[Line, Mapping[int, Line]]]  # a line before, and its parts after, by id

    @classmethod
    def of(
        cls, before: Document, moves: Mapping[int, Sequence[Line]], after: Document
    ) -> "Followers":
        keys = {id(line): key for key, line in after.lines.items()}
        parts = ({keys[id(part)]: part for part in own} for own in moves.values())
        return cls(
            before.head.speakers,
            list(zip(map(before.lines.__getitem__, moves), parts, strict=True)),
        )

    def in_force(self, document: Document) -> Iterator[tuple[int, Line]]:
        """The id of each that the user has not undone or set since, and the line that it was of."""
        for old, parts in self.moves:
            for key, part in parts.items():
                now = document.lines.get(key)
                is_same = now and (now.start, now.speaker) == (part.start, part.speaker)
                if (
                    now
                    and is_same
                    and now.standing == Standing.FOUND
                    and now.speaker != old.speaker
                ):
                    yield key, old

    def undone(self, document: Document, ids: Collection[int] | None) -> Document:
        """They are then kept, so that the next correction does not move them again."""
        restored: dict[int, list[Line]] = {}
        for key, old in list(self.in_force(document)):
            if ids is None or key in ids:
                document, speaker = self._with_speaker(document, old.speaker)
                line = document.lines[key]._replace(speaker=speaker, confidence=old.confidence)
                restored[key] = [line.kept()]
        for old, parts in self.moves:  # One that was cut becomes whole, unless it was edited since.
            moved = [key for key, part in parts.items() if part.speaker != old.speaker]
            if all(
                document.lines.get(key) == part for key, part in parts.items()
            ) and restored.keys() >= {*moved}:
                first, *rest = parts
                whole = old._replace(speaker=restored[moved[0]][0].speaker).kept()
                restored |= {first: [whole]} | {key: [] for key in rest}
        return document.replacing(restored)

    def _with_speaker(self, document: Document, speaker: int) -> tuple[Document, int]:
        """One who lost all their lines comes back."""
        if speaker in document.speakers:
            return document, speaker
        if (namesake := document.speaker_called(self.names[speaker])) is not None:
            return document, namesake
        return document.calling(speaker, self.names[speaker]), speaker
