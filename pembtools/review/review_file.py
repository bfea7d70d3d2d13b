"""The file of a review: an SQLite database with its lines, and the steps that undo each edit.

A save is one transaction, so a crash or a full disk leaves the state before it or after it.
"""

import json
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from pembtools.errors import InputError, ProcessingError
from pembtools.review.document import Change, Document, Head
from pembtools.review.lines import Line
from pembtools.runtime.atomic import write_file

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"pemb")
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {VERSION};
    CREATE TABLE review (revision INTEGER, position INTEGER, about TEXT, head TEXT);
    CREATE TABLE lines (id INTEGER PRIMARY KEY, line TEXT NOT NULL);
    CREATE TABLE steps (number INTEGER PRIMARY KEY, title TEXT NOT NULL, change TEXT NOT NULL);
"""
# These are stored as arrays, so the order of their fields is part of the format.
_LINE, _HEAD, _CHANGE = TypeAdapter(Line), TypeAdapter(Head), TypeAdapter(Change)


class SaveError(ProcessingError):
    """The file is as it was."""


class Wishes(BaseModel, frozen=True):
    """What the user says of a recording before it is transcribed."""

    language: str = Field(default="", max_length=100)
    vocabulary: str = Field(default="", max_length=100_000)
    speakers: Annotated[int, Field(ge=1, le=1000)] | None = None


class About(BaseModel, frozen=True):
    """What no undo changes."""

    audio: str  # its digest
    seconds: float | None = None
    wishes: Wishes = Wishes()
    warnings: tuple[str, ...] = ()  # of the last analysis
    is_edited: bool = False
    remembered: tuple[str, ...] = ()  # the voices that were enrolled from this recording


class State(NamedTuple):
    revision: int  # It rises with every save.
    position: int  # the number of steps that can be undone
    about: About
    head: Head

    @property
    def has_edits(self) -> bool:
        return self.about.is_edited and self.position > 0


@dataclass(frozen=True)
class ReviewFile:
    path: Path

    def create(self, about: About, document: Document) -> None:
        """It is made apart, so that it appears whole or not at all."""
        with tempfile.TemporaryDirectory(prefix="pemb-review-") as folder:
            try:
                with closing(sqlite3.connect(made := Path(folder, "review"))) as database:
                    database.executescript(f"{_SCHEMA} INSERT INTO review DEFAULT VALUES;")
                    everything = Change(document.head, {**document.lines})
                    Transaction(database).write(State(1, 0, about, document.head), everything)
                    database.commit()
            except sqlite3.Error as error:
                raise SaveError(f"{made}: cannot be written: {error}") from error
            write_file(self.path, made.read_bytes())

    @contextmanager
    def transaction(self, writing: bool = False) -> Iterator["Transaction"]:
        """Each opens the file anew, so one that was deleted or replaced is not written in vain."""
        try:
            address = f"{self.path.absolute().as_uri()}?mode=rw"
            with closing(sqlite3.connect(address, uri=True, isolation_level=None)) as database:
                database.execute("PRAGMA trusted_schema = OFF")
                database.execute("PRAGMA synchronous = EXTRA")
                database.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
                self._check_version(database)
                yield Transaction(database)
                database.execute("COMMIT")
        except sqlite3.Error as error:
            if writing:
                raise SaveError(f"{self.path}: cannot be written: {error}") from error
            raise InputError(f"{self.path}: cannot be read as a review: {error}") from error
        except ValidationError as error:
            cause = error.errors()[0]["msg"].lower()
            raise InputError(f"{self.path}: a damaged review: {cause}") from error

    def _check_version(self, database: sqlite3.Connection) -> None:
        if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
            raise InputError(f"{self.path}: not a pembtools review")
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise InputError(
                f"{self.path}: format version {version}, but this release reads up to version "
                f"{VERSION}; upgrade pembtools"
            )


@dataclass(frozen=True)
class Transaction:
    """A step holds the change that undoes it, and once it is undone, the one that does it again."""

    database: sqlite3.Connection

    def revision(self) -> int:
        return self._row("SELECT revision FROM review")[0]

    def state(self) -> State:
        *counts, about, head = self._row("SELECT revision, position, about, head FROM review")
        return State(
            counts[0], counts[1], About.model_validate_json(about), _HEAD.validate_json(head)
        )

    def document(self) -> Document:
        head, rows = self.state().head, self.database.execute("SELECT id, line FROM lines")
        lines = {key: _LINE.validate_json(line) for key, line in rows}
        for key, line in lines.items():
            if not 0 <= line.speaker < len(head.speakers):
                raise sqlite3.DataError(f"line {key} has a speaker who is not listed")
        return Document(head, lines)

    def titles(self, position: int) -> tuple[str | None, str | None]:
        """Of the steps that undo and redo would take."""
        query = "SELECT number, title FROM steps WHERE number BETWEEN ? AND ?"
        found = dict(self.database.execute(query, (position, position + 1)))
        return found.get(position), found.get(position + 1)

    def step(self, number: int) -> tuple[str, Change]:
        title, change = self._row("SELECT title, change FROM steps WHERE number = ?", number)
        return title, _CHANGE.validate_json(change)

    def put_step(self, number: int, title: str, change: Change) -> None:
        text = _json(change)
        self.database.execute("REPLACE INTO steps VALUES (?, ?, ?)", (number, title, text))

    def drop_steps_after(self, number: int) -> None:
        self.database.execute("DELETE FROM steps WHERE number > ?", (number,))

    def write(self, state: State, change: Change) -> None:
        values = *state[:2], state.about.model_dump_json(), _json(change.head)
        self.database.execute("UPDATE review SET revision=?, position=?, about=?, head=?", values)
        self.database.executemany("DELETE FROM lines WHERE id = ?", zip(change.lines))
        rows = ((key, _json(line)) for key, line in change.lines.items() if line)
        self.database.executemany("INSERT INTO lines VALUES (?, ?)", rows)

    def _row(self, query: str, *values: object) -> Sequence[Any]:
        if (row := self.database.execute(query, values).fetchone()) is None:
            raise sqlite3.DataError("a row is missing")
        return row


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), allow_nan=False)
