"""Pretrained models from the Hugging Face hub."""

import hashlib
import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple

from pembtools.errors import DownloadError, InputError
from pembtools.runtime.cache import cache_folder, user_cache

log = logging.getLogger(__name__)

EXTRACTORS = {
    "campplus": (
        "csukuangfj/speaker-embedding-models/"
        "3dspeaker_speech_campplus_sv_zh_en_16k-common_advanced.onnx"
    ),
    "wespeaker-resnet34": "Wespeaker/wespeaker-voxceleb-resnet34/voxceleb_resnet34.onnx",
}
SEGMENTERS = {"segmentation-3.0": "onnx-community/pyannote-segmentation-3.0/onnx/model.onnx"}

_SIZES = ("tiny", "base", "small", "medium")
_RECOGNISERS = {
    name: f"Systran/faster-whisper-{name}"
    for name in (*_SIZES, *(f"{size}.en" for size in _SIZES), "large-v2", "large-v3")
}
_RECOGNISER_FILES = (
    *("model.bin", "tokenizer.json"),
    *("config.json", "preprocessor_config.json", "vocabulary.*"),
)


class Pin(NamedTuple):
    revision: str
    size: int
    sha256: str

    def fits(self, path: Path) -> bool:
        return path.stat().st_size == self.size and _digest(path) == self.sha256


# These are as other projects state them, so a mismatch must never lock a user out.
PINS = {
    EXTRACTORS["campplus"]: Pin(
        "0743f301363dec56491a490f6d6cbc9d67f9a3bf",
        28_281_164,
        "aa3cfc16963a10586a9393f5035d6d6b57e98d358b347f80c2a30bf4f00ceba2",
    ),
    SEGMENTERS["segmentation-3.0"]: Pin(
        "733a93b6473d019a773298e08cefa686894b1854",
        5_986_908,
        "057ee564753071c0b09b5b611648b50ac188d50846bff5f01e9f7bbf1591ea25",
    ),
}
_ANONYMOUS: dict[str, Any] = {"token": False, "headers": {"user-agent": "pembtools"}}


def locate(name: str, known: Mapping[str, str], kind: str) -> Path:
    """The file for a known name, for hf://OWNER/REPOSITORY/FILE, or for a path."""
    if name in known or name.startswith("hf://"):
        return fetch(known.get(name, name.removeprefix("hf://")), is_known=name in known)
    if not Path(name).is_file():
        raise InputError(f"{name}: no such {kind} file; the known names are {', '.join(known)}")
    return Path(name)


def locate_segmenter(name: str) -> Path:
    """A folder may be a copy of the hub's repository, or of sherpa-onnx's."""
    inside = (Path(name, file) for file in ("model.onnx", "onnx/model.onnx"))
    found = None if name in SEGMENTERS else next(filter(Path.is_file, inside), None)
    return found or locate(name, SEGMENTERS, "segmenter")


def locate_recogniser(name: str, others: Sequence[str]) -> str:
    """A folder, or one of the `others`, which faster-whisper fetches itself."""
    if Path(name).is_dir():
        return name
    if name in _RECOGNISERS or (name.count("/") == 1 and not Path(name).parent.is_dir()):
        return os.fspath(fetch_folder(_RECOGNISERS.get(name, name), _RECOGNISER_FILES))
    if name not in others:
        known = ", ".join(others)
        raise InputError(f"{name}: no such recogniser folder; the known names are {known}")
    return name


def fetch(location: str, is_known: bool) -> Path:
    """The file OWNER/REPOSITORY/FILE: from the user's model folder, the hub's cache, or the hub.

    A known net is public, and is checked. Any other may be private, and gets the user's token.
    """
    if location.count("/") < 2:
        raise InputError(f"hf://{location}: expected hf://OWNER/REPOSITORY/FILE")
    owner, name, file = location.split("/", 2)
    repository, pin = f"{owner}/{name}", PINS.get(location) if is_known else None
    by_hand = Path(os.environ.get("PEMB_MODELS") or user_cache(), repository, file)
    if by_hand.is_file():
        if pin and not pin.fits(by_hand):
            log.warning("%s is not the file that we know by its hash; is it damaged?", by_hand)
        return by_hand
    cached = list(_in_hub_cache(repository, file, pin))
    for path in cached:
        if pin is None or pin.fits(path) or _is_as_downloaded(path):
            return path
        log.warning("%s does not have the hash that it should, so it is fetched anew", path)
    address = f"https://huggingface.co/{repository}/resolve/main/{file}"
    with _explaining(file, f"Fetch {address} and put it at {by_hand}"):
        return _download(repository, file, pin, bool(cached), _ANONYMOUS if is_known else {})


def fetch_folder(repository: str, files: Sequence[str]) -> Path:
    """A public model of several files, whose first two show that a cached copy is whole."""
    by_hand = Path(os.environ.get("PEMB_MODELS") or user_cache(), repository)
    if by_hand.is_dir():
        return by_hand
    from huggingface_hub import snapshot_download

    if all(cached := [next(_in_hub_cache(repository, file, None), None) for file in files[:2]]):
        return Path(cached[0] or "").parent
    advice = f"Fetch the files of https://huggingface.co/{repository} and put them in {by_hand}"
    with _explaining(repository, advice):
        log.info("downloading %s", repository)
        return Path(snapshot_download(repository, allow_patterns=list(files), **_ANONYMOUS))


def _in_hub_cache(repository: str, file: str, pin: Pin | None) -> Iterator[Path]:
    from huggingface_hub import try_to_load_from_cache

    for revision in [pin.revision, "main"] if pin else ["main"]:
        with suppress(ValueError):  # The download will say what is wrong with the name.
            if isinstance(path := try_to_load_from_cache(repository, file, revision=revision), str):
                yield Path(path)


def _download(
    repository: str, file: str, pin: Pin | None, anew: bool, options: Mapping[str, Any]
) -> Path:
    from huggingface_hub import hf_hub_download

    def get(revision: str, anew: bool) -> Path:
        log.info("downloading %s from %s", file, repository)
        return Path(
            hf_hub_download(repository, file, revision=revision, force_download=anew, **options)
        )

    if pin is None:
        return get("main", anew)
    pinned = None
    with suppress(Exception):  # If the main branch fails too, that says why.
        if pin.fits(pinned := get(pin.revision, anew)):
            return pinned
    if not pin.fits(path := get("main", anew or pinned is not None)):
        log.warning(
            "%s from %s differs from the file that we know; it is used as it is", file, repository
        )
        _note_as_downloaded(path)
    return path


def _note_as_downloaded(path: Path) -> None:
    """So that it is not fetched again on every run, while later damage still shows."""
    if folder := cache_folder("downloads"):
        with suppress(OSError):
            (folder / _digest(path)).touch()


def _is_as_downloaded(path: Path) -> bool:
    folder = cache_folder("downloads")
    return folder is not None and (folder / _digest(path)).exists()


def _digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _explaining(what: str, advice: str) -> Iterator[None]:
    """The hub's library also reports on its use, in a header and a request, unless told not to."""
    from huggingface_hub import constants

    usual, constants.HF_HUB_DISABLE_TELEMETRY = constants.HF_HUB_DISABLE_TELEMETRY, True
    try:
        yield
    except Exception as error:  # Errors of the hub, of its HTTP library and of the system differ.
        raise DownloadError(f"cannot download {what}: {_cause(error)}. {advice}") from error
    finally:
        constants.HF_HUB_DISABLE_TELEMETRY = usual


def _cause(error: BaseException) -> str:
    """The innermost error says what happened, and those around it only that something did."""
    from huggingface_hub import constants

    if constants.HF_HUB_OFFLINE:
        return "HF_HUB_OFFLINE is set"
    while True:
        if status := getattr(getattr(error, "response", None), "status_code", None):
            with suppress(ValueError):
                return f"the hub answers {status}, {HTTPStatus(status).phrase}"
        if (inner := error.__cause__ or error.__context__) is None:
            said = getattr(error, "strerror", None) or str(error).strip() or "no reason given"
            return said.splitlines()[0].rstrip(".")
        error = inner
