"""Files of the Hugging Face hub, in the cache that its library keeps. All requests start here."""

import hashlib
import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

from pembtools.base.fingerprint import sha256_of
from pembtools.runtime.ending import ending_at_once
from pembtools.runtime.forking import once_per_process

log = logging.getLogger(__name__)

_BUSY = (429, 500, 502, 503, 504)
_LOCK = once_per_process(threading.Lock)


def cached_file(repository: str, file: str, revision: str) -> Path | None:
    from huggingface_hub import try_to_load_from_cache

    with suppress(ValueError, OSError):  # The download will say what is wrong.
        if isinstance(path := try_to_load_from_cache(repository, file, revision=revision), str):
            return Path(path)
    return None


def download_file(repository: str, file: str, revision: str, is_public: bool, mend: bool) -> Path:
    """With `mend`, a cached copy is replaced unless it has the hash that the hub states."""
    from huggingface_hub import constants, get_hf_file_metadata, hf_hub_download, hf_hub_url

    # Our name stands in for the versions of the user's libraries. With None, it finds the token.
    token = False if is_public else None
    sent: dict[str, Any] = {"token": token, "headers": {"user-agent": "pembtools"}}

    def get(force: bool) -> Path:
        found = hf_hub_download(repository, file, revision=revision, force_download=force, **sent)
        return Path(found)

    with ending_at_once(), _without_telemetry():
        # Offline, the download itself would try for long, or else give the cached copy.
        url, wait = hf_hub_url(repository, file, revision=revision), constants.HF_HUB_ETAG_TIMEOUT
        try:
            etag = get_hf_file_metadata(url, timeout=wait, **sent).etag
        except Exception as error:
            if mend or status_of(error) not in _BUSY:
                raise
            etag = None  # The download waits, and tries again.
        if cached_file(repository, file, revision) is None:
            log.info("downloading %s from %s", file, repository)
        path = get(force=False)
        if not mend or _has_hash(path, etag):
            return path
        log.info("downloading %s from %s again", file, repository)
        if _has_hash(path := get(force=True), etag):
            return path
        # Within one commit, the library leaves its link at the old content.
        aside = path.replace(path.with_name(f".{path.name}.old"))
        try:
            return get(force=False)
        finally:
            if not path.exists():
                aside.replace(path)
            aside.unlink(missing_ok=True)


def differs_from_stated_hash(path: Path) -> bool:
    return bool(etag := _stated_hash(path)) and not _has_hash(path, etag)


def is_surely_damaged(path: Path) -> bool:
    """By its SHA-256. In place of git's hash, a mirror may state another of that length."""
    return len(_stated_hash(path)) == 64 and differs_from_stated_hash(path)


def status_of(error: BaseException) -> int | None:
    answers = (getattr(inner, "response", None) for inner in _chain(error))
    return next(filter(None, (getattr(answer, "status_code", None) for answer in answers)), None)


def cause_of(error: BaseException) -> str:
    """The innermost error says what happened, and those around it only that something did."""
    from huggingface_hub import constants

    if constants.HF_HUB_OFFLINE:
        return "HF_HUB_OFFLINE is set"
    if status := status_of(error):
        with suppress(ValueError):
            return f"the hub answers {status}, {HTTPStatus(status).phrase}"
    *_, error = _chain(error)
    said = getattr(error, "strerror", None) or str(error).strip() or "no reason given"
    return said.splitlines()[0].rstrip(".")


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _stated_hash(path: Path) -> str:
    """A cached file links to one that is named by what the hub stated, if there are links."""
    etag = path.readlink().name if path.is_symlink() else ""
    return etag if re.fullmatch("[0-9a-f]{40}|[0-9a-f]{64}", etag) else ""


def _has_hash(path: Path, etag: str | None) -> bool:
    """The hub states the SHA-256 of a large file, and git's hash of a small one."""
    if etag is None or len(etag) != 40:
        return sha256_of(path) == etag
    header = b"blob %d\0" % path.stat().st_size
    with open(path, "rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha1(header)).hexdigest() == etag


@contextmanager
def _without_telemetry() -> Iterator[None]:
    """The hub's library also reports on its use, in a header and a request, unless told not to."""
    from huggingface_hub import constants

    with _LOCK():
        usual, constants.HF_HUB_DISABLE_TELEMETRY = constants.HF_HUB_DISABLE_TELEMETRY, True
        try:
            yield
        finally:
            constants.HF_HUB_DISABLE_TELEMETRY = usual
