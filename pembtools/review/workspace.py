"""The list of recordings, where their files go, and the work on them."""

import filecmp
import logging
import os
import threading
from collections.abc import Sequence
from functools import partial
from itertools import count
from pathlib import Path

from pembtools.errors import InputError
from pembtools.formats.kaldi.data_dir import audio_files_in, is_wav_scp
from pembtools.formats.times.regions import recording_id
from pembtools.review.brought import Brought, beside, is_transcript_name, recordings_in
from pembtools.review.edits import Conflict
from pembtools.review.jobs import Goal, Job, JobWarnings, Worker
from pembtools.review.people import People
from pembtools.review.preparing import Analysis, make_playable, take_in
from pembtools.review.recording import Recording, clear_cache_of_missing
from pembtools.review.review_file import Wishes
from pembtools.web.nets import Nets
from pembtools.web.uploads import remove_abandoned

log = logging.getLogger(__name__)

STORE = "pemb-reviews"

_LAST_STEP = 5.0  # seconds that the end of the program waits for a net


class Workspace:
    """Reading the audio has a worker of its own, so a bad file shows before the nets reach it."""

    def __init__(
        self,
        arguments: Sequence[Path],
        nets: Nets,
        wishes: Wishes,
        folder: Path | None = None,
        voices: Path | None = None,
        name_threshold: float | None = None,
    ) -> None:
        """Each review lies in the `STORE` beside its audio, unless a `folder` is named for all."""
        files = [path for argument in arguments for path in _files_in(argument)]
        first = next((own for own in arguments if not is_transcript_name(own)), Path())
        self.store = folder or (first if first.is_dir() else first.parent) / STORE
        self.uploads = self.store / "added"
        self.nets, self.wishes = nets, wishes  # Those hold for recordings that have not begun.
        self.people = People(voices or self.store / "people.voices", name_threshold)
        audio = (path for path in files if not is_transcript_name(path))
        listed = [Recording(path, folder or path.parent / STORE) for path in audio]
        homes = [] if folder else [self.store.parent, *(own.audio.parent for own in listed)]
        self._audio_folders = {home / STORE: home for home in homes} | {self.uploads: self.uploads}
        added = sorted(self.uploads.glob("[!.]*"))
        listed += (Recording(own, self.uploads, True) for own in added if _is_upload(own))
        self.recordings = {own.key: own for own in listed}
        _check_reviews(list(self.recordings.values()))
        self._unlabelled: dict[str, Brought] = {}  # words that wait for their speakers
        self._given = self._paired([path for path in files if is_transcript_name(path)])
        self._lock, self._warnings = threading.RLock(), JobWarnings()

    def __enter__(self) -> "Workspace":
        logging.getLogger("pembtools").addHandler(self._warnings)
        remove_abandoned(self.uploads)
        for store, folder in self._audio_folders.items():
            clear_cache_of_missing(store, folder)
        self._reader, self._analyst = Worker(), Worker()
        for recording in list(self.recordings.values()):
            self.start(recording)
        return self

    def __exit__(self, *_: object) -> None:
        for recording in list(self.recordings.values()):
            self.cancel(recording)
        for worker in (self._reader, self._analyst):
            worker.stop(_LAST_STEP)
        logging.getLogger("pembtools").removeHandler(self._warnings)

    def start(
        self, recording: Recording, goal: Goal = "resume", wishes: Wishes | None = None
    ) -> None:
        def analysis() -> Analysis:
            words = None if goal == "again" else self._unlabelled.get(recording.key)
            return Analysis(self.nets, self.people, recording, goal, wishes or self.wishes, words)

        def read() -> None:
            if goal == "resume" and not recording.has_review:
                self._take_in_files(recording)
            make_playable(recording)
            if not analysis().is_needed:  # It need not wait behind those that are.
                job.steps = ()
                analysis()()

        steps = (self._reader, read), (self._analyst, lambda: analysis()())
        with self._lock:
            self.cancel(recording)
            recording.job = job = Job(steps, goal)
            job.start()

    def cancel(self, recording: Recording) -> None:
        if recording.job:
            recording.job.cancel()

    def add(self, upload: Path) -> None:
        """The file is moved among our own, under a name that no other has."""
        with self._lock:
            listed = {own.audio.name: own for own in self.recordings.values()}
            if (
                (same := listed.get(upload.name))
                and same.audio.exists()
                and filecmp.cmp(same.audio, upload, False)
            ):
                raise InputError(f"{upload}: it is on the list already")
            names = (f"{upload.stem}{f'-{n}' * (n > 1)}{upload.suffix}" for n in count(1))
            free = next(n for n in names if n not in listed and not (self.uploads / n).exists())
            recording = Recording(upload.replace(self.uploads / free), self.uploads, True)
            self.recordings[recording.key] = recording
        self.start(recording)

    def bring(self, path: Path, recording: Recording | None, may_replace: bool) -> None:
        """An RTTM or a transcript, for this recording or for those that it names."""
        meant = [recording] if recording else self._meant_by(path)
        for own in meant:
            if not may_replace and own.has_review and own.state().has_edits:
                raise Conflict(
                    f"{own.name} has your edits, and this file would take their place; "
                    "undo would bring them back"
                )
        for own in meant:
            waiting = self._unlabelled.get(own.key) if not own.has_review else None
            brought = (waiting or Brought()).with_file(path, own.id)
            self.cancel(own)
            if not take_in(own, brought):
                self._unlabelled[own.key] = brought
            self.start(own)

    def delete(self, recording: Recording) -> None:
        with self._lock:
            self.cancel(recording)
            recording.delete()
            recording.job = None
            for waiting in (self._unlabelled, self._given):
                waiting.pop(recording.key, None)
            if recording.is_upload:
                del self.recordings[recording.key]

    def remember(self, recording: Recording, speaker: int) -> None:
        """The recordings that are ready and untouched get the name too."""
        self.people.remember(recording, speaker)
        for other in list(self.recordings.values()):
            Job([(self._reader, partial(self.people.name_in, other))]).start()

    def _take_in_files(self, recording: Recording) -> None:
        if recording.key in self._unlabelled:
            return
        brought = self._given.get(recording.key, Brought())
        for path in beside(recording.audio) if not brought.source else ():
            try:
                brought = brought.with_file(path, recording.id)
            except InputError as error:
                log.warning("%s is left aside: %s", path.name, error)
        if brought.source and not take_in(recording, brought):
            self._unlabelled[recording.key] = brought

    def _paired(self, paths: Sequence[Path]) -> dict[str, Brought]:
        given: dict[str, Brought] = {}
        for path in paths:
            for own in self._meant_by(path):
                given[own.key] = given.get(own.key, Brought()).with_file(path, own.id)
                if own.has_review:
                    log.warning(
                        "%s has a review already; to open %s in its place, drop it on the page",
                        *(own.name, path),
                    )
        return given

    def _meant_by(self, path: Path) -> list[Recording]:
        """By the ids in the file, or by its name, as in talk.en.srt, or as there is no other."""
        listed, stem = list(self.recordings.values()), recording_id(path)
        for ids in ({*recordings_in(path)}, *({stem.rsplit(".", cuts)[0]} for cuts in range(3))):
            found = [own for own in listed if own.id in ids]
            if found and len(found) == len({own.id for own in found}):
                return found
        if len(listed) != 1:
            raise InputError(
                f"{path}: it is not clear which recording this is of. Add its recording first and "
                "give both one name, or drop it on that recording's row"
            )
        return listed


def _files_in(argument: Path) -> list[Path]:
    if argument.is_dir():
        return audio_files_in(argument)
    if not argument.is_file():
        raise InputError(f"{argument}: no such file or folder")
    if is_wav_scp(argument.name):
        raise InputError(f"{argument}: a wav.scp may hold commands; name the audio files instead")
    return [argument]


def _is_upload(path: Path) -> bool:
    return path.is_file() and not path.suffix.startswith(".review")


def _check_reviews(recordings: Sequence[Recording]) -> None:
    """Before any long work."""
    owners: dict[Path, Recording] = {}
    for own in recordings:
        path = own.review.file.path.absolute()
        if (other := owners.setdefault(path, own)) is not own:
            raise InputError(f"{other.audio} and {own.audio} would share {path}; rename one")
        folder = next(parent for parent in path.parents if parent.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"{folder}: reviews cannot be written there; name a folder with --dir")
