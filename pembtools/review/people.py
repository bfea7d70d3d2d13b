"""Voices that are remembered from one recording to the next."""

from dataclasses import dataclass, replace
from pathlib import Path

from pembtools.errors import InputError
from pembtools.pipeline import enrolment
from pembtools.pipeline.heard import Heard
from pembtools.pipeline.identifying import identifier
from pembtools.review.document import Document
from pembtools.review.edits import Edited
from pembtools.review.recording import Recording
from pembtools.timeline import ANONYMOUS, as_id


@dataclass(frozen=True)
class People:
    """The file is that of `pemb-enroll`."""

    path: Path
    threshold: float | None = None

    def seconds(self) -> dict[str, float]:
        """Of speech, by name."""
        return enrolment.list_voices(self.path) if self.path.exists() else {}

    def known_from(self, recording: Recording) -> set[str]:
        stored = set(map(as_id, self.seconds()))
        return {name for name in recording.state().about.remembered if as_id(name) in stored}

    def remember(self, recording: Recording, speaker: int) -> None:
        """Once for each recording, as each enrolment counts as another microphone."""
        document, heard = recording.review.snapshot().document, recording.heard()
        name, earlier = document.speakers.get(speaker), self.known_from(recording)
        if name is None or ANONYMOUS.fullmatch(name):
            raise InputError("give this speaker a name first")
        if name not in earlier:
            voices = heard.described(document.turns()).voices
            enrolment.add_voices(self.path, heard.backend, [voices.among({name})] if voices else [])
            recording.review.note(remembered=(*sorted(earlier), name))

    def forget(self, name: str) -> None:
        """Names in the transcripts stay."""
        enrolment.remove_voices(self.path, [name])
        if not self.seconds():
            self.path.unlink()

    def _named(self, document: Document, heard: Heard) -> Document:
        """Only labels are replaced, never a name."""
        turns, names = document.turns(), document.speakers.values()
        given = [name for name in names if not ANONYMOUS.fullmatch(name)]
        identify = identifier(heard.backend, self.path, False, self.threshold)
        found = identify.by_voice(replace(heard.described(turns), certain=given))
        new = {old.speaker: own.speaker for old, own in zip(turns, found, strict=True)}
        speakers = tuple(new.get(name, name) for name in document.head.speakers)
        return replace(document, head=document.head._replace(speakers=speakers))

    def name_in(self, recording: Recording) -> None:
        """If the user has not begun to correct it."""
        is_ready = recording.has_review and recording.has_cached("heard")
        if self.path.exists() and is_ready and not recording.state().about.is_edited:
            heard, title = recording.heard(), "name remembered voices"
            recording.review.edit(lambda now: Edited(self._named(now, heard), title), by_user=False)
