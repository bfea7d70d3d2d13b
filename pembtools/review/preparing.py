"""The steps that make a recording ready for review. Each does only what is still missing."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError, ProcessingError
from pembtools.formats.audio.choice import Choice
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.audio.writer import encode_mp3
from pembtools.formats.transcripts.vocabulary import terms_of
from pembtools.frontend.audio.sound import Audio
from pembtools.pipeline.diarizer import Request
from pembtools.pipeline.engine import Engine
from pembtools.pipeline.heard import Heard
from pembtools.pipeline.heard_file import save_heard
from pembtools.pipeline.results import Result
from pembtools.pipeline.wording import Wording
from pembtools.review.brought import Brought
from pembtools.review.document import Document, Head
from pembtools.review.drafting import draft, with_words
from pembtools.review.edits import Edited
from pembtools.review.jobs import Goal, current_warnings
from pembtools.review.people import People
from pembtools.review.recording import Recording
from pembtools.review.review_file import About, Wishes
from pembtools.runtime.atomic import write_file
from pembtools.runtime.progress import stage, stop_if_cancelled
from pembtools.web.nets import Nets

log = logging.getLogger(__name__)

_NO_PLAYLIST = Choice(self_contained=True)


def make_playable(recording: Recording) -> None:
    """A browser may not know the audio's format, or seek in it exactly, or hear it as we do."""
    recording.look_again()
    if not (recording.has_cached("mp3") and recording.has_cached("levels")):
        with open_audio(recording.audio, _NO_PLAYLIST) as audio:
            if not audio.frames:
                raise InputError(f"{recording.audio}: holds no sound")
            write_file(recording.cached("levels"), _levels(audio))
            write_file(recording.cached("mp3"), encode_mp3(audio))
            recording.vouch_for("levels", "mp3")
            if recording.has_review:
                recording.review.note(seconds=round(audio.seconds, 3))


def take_in(recording: Recording, brought: Brought) -> bool:
    """False if its words must wait for the speakers to be found."""
    earlier = recording.review.snapshot().document if recording.has_review else None
    if document := brought.document(earlier):
        _store(recording, document, f"open {brought.source}", About(audio=recording.digest))
    return document is not None


@dataclass(frozen=True)
class Analysis:
    """The step that needs the nets."""

    nets: Nets
    people: People
    recording: Recording
    goal: Goal
    wishes: Wishes
    brought: Brought | None = None  # words with no speakers

    @property
    def is_needed(self) -> bool:
        return self._wants_lines or self.goal == "words" or not self.recording.has_cached("heard")

    def __call__(self) -> None:
        if self.is_needed:
            self._analyse()
        try:
            self.people.name_in(self.recording)
        except InputError as error:
            log.warning("remembered voices were not used: %s", error)

    @property
    def _wants_lines(self) -> bool:
        return self.goal == "again" or not self.recording.has_review

    def _analyse(self) -> None:
        recording, result = self.recording, self._result()
        assert isinstance(result.heard, Heard)
        stop_if_cancelled()
        about = About(audio=recording.digest, seconds=round(result.seconds, 3), wishes=self.wishes)
        if self._wants_lines:
            turns, head = result.diarized.turns, Head(is_counted=bool(self.wishes.speakers))
            labelled = self.brought and replace(self.brought, turns=turns).document()
            document = labelled or draft(turns, result.dialogue(), head)
            _store(recording, document, "transcribe again", about)
        elif self.goal == "words":
            words = result.dialogue()
            recording.review.edit(
                lambda now: Edited(with_words(now, words), "add words"), by_user=False
            )
        recording.review.note(seconds=about.seconds, warnings=current_warnings())
        save_heard(recording.cached("heard"), result.heard)
        recording.vouch_for("heard")

    def _result(self) -> Result:
        with stage("loading", 1):
            engine = self.nets.engine()
            wording = self._wording(engine)
        count = SpeakerCount.of(self.wishes.speakers, None, None)
        request, name = Request(count, with_voices=True), self.recording.name
        is_told = any(own.startswith(f"{self.recording.audio}: ") for own in current_warnings())
        with open_audio(self.recording.audio, _NO_PLAYLIST._replace(quiet=is_told)) as audio:
            if wording is None:
                return engine.diarize(audio, name, request)
            return engine.transcribe(audio, name, request, wording)

    def _wording(self, engine: Engine) -> Wording | None:
        """None if no words are wanted, or none can be had."""
        if self.goal != "words" and not (
            self._wants_lines and not self.brought and self.nets.has_recogniser
        ):
            return None
        try:
            whisper = engine.recogniser()
        except ProcessingError as error:
            if self.goal != "resume":
                raise
            log.warning("there are no words, as the recogniser could not be loaded.\n%s", error)
            return None
        wording = Wording.of(self.wishes.language, False, terms_of(self.wishes.vocabulary))
        wording.check(whisper)
        with suppress(InputError):  # Naming the speakers reports a damaged file.
            wording = replace(wording, vocabulary=[*wording.vocabulary, *self.people.seconds()])
        return wording


def _store(recording: Recording, document: Document, title: str, about: About) -> None:
    """Lines that were there can be had back by undo."""
    if not recording.has_review:
        recording.review.file.create(about, document)
        return
    recording.review.edit(lambda _: Edited(document, title), by_user=False)
    recording.review.note(
        is_edited=False, **{key: getattr(about, key) for key in about.model_fields_set}
    )


def _levels(audio: Audio) -> bytes:
    """The waveform: a byte for each of its frames. A bang does not make the speech look faint."""
    level = np.sqrt(audio.levels.power.max(axis=1))
    return (
        (255 * np.minimum(level / (np.percentile(level, 99.5) + 1e-12), 1)).astype("u1").tobytes()
    )
