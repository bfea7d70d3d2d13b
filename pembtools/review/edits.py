"""What the user can do to a document. Each edit is also the JSON that the page sends."""

from math import ceil, floor
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, Field, FiniteFloat

from pembtools.base.limits import MAX_SECONDS
from pembtools.clustering.known import A_WORD
from pembtools.errors import InputError
from pembtools.formats.own.voices_file import tidy_name
from pembtools.review.document import Document
from pembtools.review.lines import Line, Standing
from pembtools.review.retyping import retyped

_LONGEST_LINE = 100_000  # characters
_NEW_LINE = 2.0  # seconds, if the pause is that long


class Conflict(InputError):
    """The edit was made on a page that was out of date."""


class Edited(NamedTuple):
    document: Document
    title: str  # as in "Undo: ..."
    corrected: tuple[tuple[Line, int], ...] = ()  # lines that were set, each with its old speaker


class Seen(BaseModel):
    """A line as the page had it. Places in it count its letters, without the spaces."""

    id: int
    text: str

    def line_in(self, document: Document) -> Line:
        line = document.lines.get(self.id)
        if line is None or line.text.split() != self.text.split():
            raise Conflict("this line has been changed in the meantime, perhaps in another tab")
        return line


class NewText(Seen):
    new: str = Field(max_length=_LONGEST_LINE)


class Stretch(Seen):
    """All of a line, some of its letters, or, if it has no words, some of its time."""

    letters: tuple[int, int] | None = None
    seconds: tuple[FiniteFloat, FiniteFloat] | None = None

    def parts_in(self, document: Document) -> tuple[list[Line], Line, list[Line]]:
        """What comes before it in its line, the stretch itself, and what comes after."""
        line = self.line_in(document)
        before: list[Line] = []
        after: list[Line] = []
        if self.letters and line.words:
            line, first = line.word_at(self.letters[0], floor)
            line, last = line.word_at(self.letters[1], ceil)
            if first >= last:
                raise InputError("no word is selected")
            if last < len(line.words):
                line, *after = line.cut_at_word(last)
            if first:
                *before, line = line.cut_at_word(first)
        elif self.seconds and not line.words:
            start, end = self.seconds
            if line.start < end < line.end - A_WORD:
                line, *after = line.cut_at_time(end)
            if line.start + A_WORD < start < line.end:
                *before, line = line.cut_at_time(start)
        return before, line, after


class Retype(BaseModel):
    """Typing, or find and replace."""

    kind: Literal["retype"] = "retype"
    lines: list[NewText]

    def apply(self, document: Document, began: Document | None = None) -> Edited:
        """Times come from when the typing `began`, so a word that is typed again gets its own."""
        parts = {}
        for own in self.lines:
            line = own.line_in(document)
            timed = line._replace(words=(began or document).lines.get(own.id, line).words)
            parts[own.id] = [retyped(timed, own.new)]
        title = f"replace in {len(parts)} lines" if len(parts) > 1 else "edit text"
        return Edited(document.replacing(parts), title)


class Assign(BaseModel):
    kind: Literal["assign"] = "assign"
    lines: list[Stretch] = Field(min_length=1)
    speaker: int | None  # None is a new one

    def apply(self, document: Document) -> Edited:
        document, speaker = _present_or_new(self.speaker, document)
        parts, corrected = {}, []
        for stretch in self.lines:
            before, line, after = stretch.parts_in(document)
            known = line.set_to(speaker)
            parts[stretch.id] = [*before, known, *after]
            corrected.append((known, line.speaker))
        verb = "confirm" if all(was == speaker for _, was in corrected) else "give to"
        title = f"{verb} {document.head.speakers[speaker]}"
        return Edited(document.replacing(parts), title, tuple(corrected))


class Split(BaseModel):
    kind: Literal["split"] = "split"
    line: Seen
    letter: int = 0
    time: FiniteFloat = 0  # for a line with no words

    def apply(self, document: Document) -> Edited:
        line = self.line.line_in(document)
        if line.words:
            line, index = line.word_at(self.letter, round)
            if not 0 < index < len(line.words):
                raise InputError("to split a line, put the cursor between two of its words")
            halves = line.cut_at_word(index)
        elif line.start < (time := round(self.time, 3)) < line.end:
            halves = line.cut_at_time(time)
        else:
            raise InputError("to split a turn, move the player to a moment within it")
        return Edited(document.replacing({self.line.id: halves}), "split")


class Insert(BaseModel):
    """For speech that was missed. The line counts as talk once it has words."""

    kind: Literal["insert"] = "insert"
    time: float = Field(ge=0, le=MAX_SECONDS)
    speaker: int | None

    def apply(self, document: Document) -> Edited:
        document, speaker = _present_or_new(self.speaker, document)
        start = max(round(self.time - 0.001, 3), 0)  # before a line that starts just then
        pauses = (line.start - start for line in document.lines.values() if line.start > start)
        end = round(start + max(min([*pauses, _NEW_LINE]), A_WORD), 3)
        line = Line(start, end, speaker, (), (), standing=Standing.KEPT)
        return Edited(document.with_line(line), "add a line")


class Join(BaseModel):
    kind: Literal["join"] = "join"
    first: Seen
    second: Seen

    def apply(self, document: Document) -> Edited:
        if self.first.id == self.second.id:
            raise InputError("a line cannot be joined to itself")
        whole = self.first.line_in(document).joined(self.second.line_in(document))
        return Edited(document.replacing({self.first.id: [whole], self.second.id: []}), "join")


class Remove(BaseModel):
    """For what is no speech."""

    kind: Literal["remove"] = "remove"
    lines: list[Seen]

    def apply(self, document: Document) -> Edited:
        gone: dict[int, list[Line]] = {own.id: [] for own in self.lines if own.line_in(document)}
        return Edited(document.replacing(gone), "delete")


class Rename(BaseModel):
    kind: Literal["rename"] = "rename"
    speaker: int
    name: str

    def apply(self, document: Document) -> Edited:
        old, name = document.speakers[_present(self.speaker, document)], tidy_name(self.name)
        if (other := document.speaker_called(name)) in (None, self.speaker):
            return Edited(document.calling(self.speaker, name), f"rename {old} to {name}")
        merged = {
            key: [line._replace(speaker=other).kept()]
            for key, line in document.lines.items()
            if line.speaker == self.speaker
        }
        return Edited(
            document.replacing(merged).calling(self.speaker, ""), f"merge {old} into {name}"
        )


Edit = Annotated[
    Retype | Assign | Split | Insert | Join | Remove | Rename, Field(discriminator="kind")
]


def _present_or_new(speaker: int | None, document: Document) -> tuple[Document, int]:
    if speaker is None:
        return document.with_new_speaker()
    return document, _present(speaker, document)


def _present(speaker: int, document: Document) -> int:
    if speaker not in document.speakers:
        raise Conflict("that speaker is gone, perhaps by a merge in another tab")
    return speaker
