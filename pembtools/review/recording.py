"""One recording on the list, and the files that belong to it."""

import hashlib
import os
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path

from pembtools.base.fingerprint import file_stamp, fingerprint
from pembtools.base.unicode import well_formed
from pembtools.errors import InputError
from pembtools.formats.streams import open_input
from pembtools.formats.times.regions import recording_id
from pembtools.pipeline.heard import Heard
from pembtools.pipeline.heard_file import load_heard
from pembtools.review.editor import Editor
from pembtools.review.jobs import Job
from pembtools.review.learning import Learner
from pembtools.review.review import Review
from pembtools.review.review_file import State
from pembtools.runtime.atomic import fitted
from pembtools.runtime.receipts import Receipt

_ENDS = 2**20  # bytes at each end of the audio, by which it is known again
_CACHED = "mp3", "levels", "heard"


class Recording:
    """The review is the user's work. What is in the cache can be made again from the audio."""

    def __init__(self, audio: Path, store: Path, is_upload: bool = False) -> None:
        self.audio, self._store, self.is_upload = audio, store, is_upload
        self.key = fingerprint(os.path.abspath(audio))[:12]
        self.id = recording_id(audio)
        self.name = well_formed(audio.name)
        self.review = Review(store / fitted(audio.name, ".review", spare=len("-journal")))
        self.editor = Editor(self.review, self._learner)
        self.job: Job | None = None

    @cached_property
    def digest(self) -> str:
        """Unlike a time stamp, it survives a copy of the folder."""
        with open_input(self.audio) as file:
            head, size = file.read(_ENDS), file.seek(0, os.SEEK_END)
            file.seek(max(size - _ENDS, 0))
            return hashlib.sha256(b"%d" % size + head + file.read()).hexdigest()[:24]

    @property
    def has_review(self) -> bool:
        return os.path.exists(self.review.file.path)

    def state(self) -> State:
        with self.review.file.transaction() as stored:
            return stored.state()

    def cached(self, kind: str) -> Path:
        return self._store / "cache" / f"{_cache_name(self.audio)}-{self.digest}.{kind}"

    def has_cached(self, kind: str) -> bool:
        try:
            return self.cached(kind).exists()
        except (InputError, OSError):  # The audio is gone, which its job reports.
            return False

    def heard(self) -> Heard:
        if not self.has_cached("heard"):
            raise InputError(f"{self.name}: its voices have not been analysed yet")
        return self._loaded()[0]

    def vouch_for(self, *kinds: str) -> None:
        """What has just been cached. Without that, `look_again` would remove it."""
        Receipt(self.cached("receipt")).add(map(self.cached, kinds))

    def look_again(self) -> None:
        """Removes what is damaged from the cache, and all of it if the audio has changed."""
        vars(self).pop("digest", None)
        receipt = Receipt(path := self.cached("receipt"))
        if not receipt.vouches_for(self.audio):
            receipt.replace([self.audio])
        self._clear_cache(but=[path, *filter(receipt.vouches_for, map(self.cached, _CACHED))])

    def delete(self) -> None:
        """All that we made of it. Audio goes only if it is our own copy of an upload."""
        self.review.file.path.unlink(missing_ok=True)
        self._clear_cache(but=[])
        self.review = Review(self.review.file.path)
        self.editor = Editor(self.review, self._learner)
        if self.is_upload:
            self.audio.unlink(missing_ok=True)

    def _clear_cache(self, but: list[Path]) -> None:
        for path in {*(self._store / "cache").glob(f"{_cache_name(self.audio)}-*")}.difference(but):
            path.unlink(missing_ok=True)

    def _learner(self) -> Learner | None:
        return self._loaded()[1] if self.has_cached("heard") else None

    def _loaded(self) -> tuple[Heard, Learner | None]:
        path = self.cached("heard")
        try:
            return _load(path, file_stamp(path))
        except InputError as error:
            path.unlink(missing_ok=True)
            raise InputError(f"{error}; it is made again when the work is resumed") from error


def clear_cache_of_missing(store: Path, folder: Path) -> None:
    """For a store that serves the audio of that folder alone."""
    with suppress(OSError):
        present = set(map(_cache_name, folder.iterdir()))
        for path in (store / "cache").glob("*-*"):
            if path.suffix[1:] in (*_CACHED, "receipt") and path.name[:12] not in present:
                path.unlink(missing_ok=True)


def _cache_name(audio: Path) -> str:
    return fingerprint(audio.name)[:12]


@lru_cache(maxsize=2)  # Three hours take about 100 MB.
def _load(path: Path, _stamp: object) -> tuple[Heard, Learner | None]:
    heard = load_heard(path)
    return heard, Learner(heard.observed, heard.backend.settings) if heard.observed else None
