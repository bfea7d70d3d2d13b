"""A review with the model beside it: edits, what follows from them, and questions."""

import threading
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple

from pembtools.review.document import Document
from pembtools.review.edits import Edit, Edited, Retype
from pembtools.review.followers import Followers
from pembtools.review.learning import Correction, Learner, Opinion
from pembtools.review.lines import Standing
from pembtools.review.questions import Question, questions
from pembtools.review.review import Review
from pembtools.timeline import Turn, intersect


class _Outdated(Exception):
    """Speakers were edited while the model was at work."""


class _Doubts(NamedTuple):
    turns: list[Turn]
    of: object  # the `_speakers_of` a document

    @classmethod
    def by(cls, learner: Learner, opinion: Opinion | None, document: Document) -> "_Doubts":
        return cls(learner.doubts(document, opinion) if opinion else [], _speakers_of(document))


class Editor:
    """A correction is saved first and spreads afterwards, so that no edit waits for the model."""

    def __init__(self, review: Review, learner: Callable[[], Learner | None]) -> None:
        self.review, self._learner = review, learner
        self.followers: Followers | None = None  # of the last correction, once it has spread
        self._unspread: list[Correction] = []
        self._gesture: str | None = None  # of the last of those
        self._doubts: _Doubts | None = None
        self._clustering = threading.Lock()

    def edit(self, edit: Edit, gesture: str | None = None, spreads: bool = True) -> None:
        apply: Callable[[Document], Edited] = edit.apply
        if isinstance(edit, Retype):
            apply = partial(edit.apply, began=self.review.before(gesture))
        edited = self.review.edit(apply, gesture)
        if corrected := edited.corrected:
            self.followers, self._gesture = None, gesture
            self._unspread += corrected if spreads else ()
        elif self.followers and not any(self.followers.in_force(edited.document)):
            self.followers = None  # That nothing changed is no news any more.

    def spread(self) -> None:
        """The other lines follow the corrections that were made since the last call."""
        with self._clustering:
            while taken := list(self._unspread):
                document, learner = self.review.snapshot().document, self._learner()
                try:
                    if learner and (fresh := _still_set(taken, document)):
                        self._follow(learner, document, fresh)
                except _Outdated:
                    continue
                del self._unspread[: len(taken)]

    def undo_followers(self, ids: Collection[int] | None = None) -> None:
        """All, or some. The correction itself stays."""
        if followers := self.followers:
            self.review.edit(lambda now: Edited(followers.undone(now, ids), "put back"))

    def questions(self) -> list[Question]:
        with self._clustering:
            document, learner = self.review.snapshot().document, self._learner()
            if learner is None:
                return []
            if self._doubts is None or self._doubts.of != _speakers_of(document):
                self._doubts = _Doubts.by(learner, learner.opinion(document), document)
            return questions(document, learner, self._doubts.turns) if self._doubts.turns else []

    def _follow(self, learner: Learner, document: Document, fresh: Sequence[Correction]) -> None:
        opinion, followers = learner.opinion(document, fresh), None

        def move(now: Document) -> Edited:
            nonlocal followers
            if _speakers_of(now) != _speakers_of(document):
                raise _Outdated
            moves = learner.moves(now, opinion, fresh) if opinion else {}
            moved = now.replacing(moves)
            followers = Followers.of(now, moves, moved)
            return Edited(moved, "changes that followed a correction")

        moved = self.review.edit(move, self._gesture).document
        self.followers, self._doubts = followers, _Doubts.by(learner, opinion, moved)


def _speakers_of(document: Document) -> object:
    """All that the model is told. Typing does not change it."""
    return {(line.talk, line.speaker, line.standing) for line in document.lines.values()}


def _still_set(corrections: Sequence[Correction], document: Document) -> list[Correction]:
    """One may have been undone, or overruled."""
    known = [line for line in document.lines.values() if line.standing == Standing.SET]
    return [
        (line, was)
        for line, was in corrections
        if any(own.speaker == line.speaker and intersect(own.talk, line.talk) for own in known)
    ]
