"""An open review. What it shows has been saved: memory follows the file, never the reverse."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pembtools.review.document import Change, Document
from pembtools.review.edits import Conflict, Edited
from pembtools.review.review_file import ReviewFile, State, Transaction


class Snapshot(NamedTuple):
    state: State
    document: Document
    titles: tuple[str | None, str | None]  # of the next undo and redo
    read_at: int  # the revision at which the file was last read whole
    changed_at: dict[int, int]  # the revision of each line that has changed since

    def changed_since(self, revision: int) -> list[int] | None:
        """The ids of those lines, or None if that is not known."""
        if not self.read_at <= revision <= self.state.revision:
            return None
        return [key for key, own in self.changed_at.items() if own > revision]


class Review:
    """Threads may share it, and other processes its file."""

    def __init__(self, path: Path) -> None:
        self.file, self._lock = ReviewFile(path), threading.RLock()
        self._saved: Snapshot | None = None
        self._last_gesture: tuple[int, str | None] = 0, None  # with the revision that it made

    def snapshot(self) -> Snapshot:
        with self._lock, self.file.transaction() as stored:
            return self._current(stored)

    def edit(
        self, apply: Callable[[Document], Edited], gesture: str | None = None, by_user: bool = True
    ) -> Edited:
        """Edits of one gesture that follow each other, such as typing, are undone as one."""
        with self._saving() as (stored, now):
            edited = apply(now.document)
            if edited.document != now.document:
                goes_on = self._goes_on(gesture, now)
                number, title = now.state.position + (not goes_on), edited.title
                undo = edited.document.change_to(now.document)
                if goes_on:
                    title, earlier = stored.step(number)
                    undo = Change(earlier.head, undo.lines | earlier.lines)
                stored.drop_steps_after(number)
                stored.put_step(number, title, undo)
                state = (_edited(now.state) if by_user else now.state)._replace(position=number)
                self._write(stored, now, state, edited.document)
                self._last_gesture = now.state.revision + 1, gesture
        return edited

    def before(self, gesture: str | None) -> Document | None:
        """As it was when this gesture began, if that is still going on."""
        with self._lock, self.file.transaction() as stored:
            if not self._goes_on(gesture, now := self._current(stored)):
                return None
            return now.document.changed(stored.step(now.state.position)[1])

    def travel(self, position: int, direction: int) -> None:
        """Undo with -1 and redo with 1, from the position that the page shows."""
        with self._saving() as (stored, now):
            if position != now.state.position:
                raise Conflict("there has been another edit in the meantime; look, and try again")
            if now.titles[direction > 0] is not None:
                title, change = stored.step(number := position + (direction > 0))
                document = now.document.changed(change)
                stored.put_step(number, title, document.change_to(now.document))
                state = _edited(now.state)._replace(position=position + direction)
                self._write(stored, now, state, document)

    def note(self, **facts: object) -> None:
        """Changes fields of `About`."""
        with self._saving() as (stored, now):
            if (about := now.state.about.model_copy(update=facts)) != now.state.about:
                self._write(stored, now, now.state._replace(about=about), now.document)

    @contextmanager
    def _saving(self) -> Iterator[tuple[Transaction, Snapshot]]:
        with self._lock:
            before = self._saved, self._last_gesture
            try:
                with self.file.transaction(writing=True) as stored:
                    yield stored, self._current(stored)
            except BaseException:
                self._saved, self._last_gesture = before
                raise

    def _write(self, stored: Transaction, now: Snapshot, state: State, document: Document) -> None:
        change = now.document.change_to(document)
        state = state._replace(revision=state.revision + 1, head=document.head)
        stored.write(state, change)
        changed_at = now.changed_at | dict.fromkeys(change.lines, state.revision)
        titles = stored.titles(state.position)
        self._saved = Snapshot(state, document, titles, now.read_at, changed_at)

    def _goes_on(self, gesture: str | None, now: Snapshot) -> bool:
        return gesture is not None and self._last_gesture == (now.state.revision, gesture)

    def _current(self, stored: Transaction) -> Snapshot:
        if self._saved is None or self._saved.state.revision != stored.revision():
            state = stored.state()
            titles = stored.titles(state.position)
            self._saved = Snapshot(state, stored.document(), titles, state.revision, {})
        return self._saved


def _edited(state: State) -> State:
    return state._replace(about=state.about.model_copy(update={"is_edited": True}))
