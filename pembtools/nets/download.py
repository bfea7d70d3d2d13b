"""The one way to a model of the hub: the user's model folder, the hub's cache, or a download.

A copy is trusted if it fits its pin, or once it has loaded. From then on a receipt vouches for it.
"""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pembtools.base.fingerprint import fingerprint, sha256_of
from pembtools.errors import DownloadError, InputError
from pembtools.nets import hub_cache
from pembtools.nets.hardware import is_out_of_memory
from pembtools.runtime.cache import cache_folder, user_cache
from pembtools.runtime.receipts import Receipt

log = logging.getLogger(__name__)

# Loads a file or folder on the CPU, and raises InputError if that fails.
Trial = Callable[[Path], object]


class Pin(NamedTuple):
    revision: str
    size: int
    sha256: str

    def fits(self, path: Path) -> bool:
        return path.stat().st_size == self.size and sha256_of(path) == self.sha256


class HubModel(NamedTuple):
    """One file, or a folder of several. The repository must have the first."""

    repository: str
    files: tuple[str, ...]
    is_public: bool  # If not, it may be private, and gets the user's token.
    pin: Pin | None = None  # of a single file
    extras: tuple[str, ...] = ()  # that only some repositories have

    @property
    def is_folder(self) -> bool:
        return len(self.files) > 1

    @property
    def name(self) -> str:
        return self.repository if self.is_folder else self.files[0]

    @property
    def by_hand(self) -> Path:
        folder = Path(os.environ.get("PEMB_MODELS") or user_cache(), self.repository)
        return folder if self.is_folder else folder / self.files[0]

    def files_in(self, copy: Path) -> list[Path]:
        if not self.is_folder:
            return [copy]
        return [copy / name for name in (*self.files, *self.extras) if (copy / name).is_file()]

    def error(self, cause: str) -> DownloadError:
        address = f"https://huggingface.co/{self.repository}"
        advice = (
            f"Fetch the files of {address} and put them in {self.by_hand}"
            if self.is_folder
            else f"Fetch {address}/resolve/main/{self.name} and put it at {self.by_hand}"
        )
        return DownloadError(f"cannot download {self.name}: {cause}. {advice}")


def fetch(model: HubModel, trial: Trial) -> Path:
    """What the user put in place is never touched. Nor is the cache, until the hub has answered."""
    if model.by_hand.is_dir() if model.is_folder else model.by_hand.is_file():
        if model.pin and not model.pin.fits(model.by_hand):
            log.warning(
                "%s is not the file that we know by its hash; is it damaged?", model.by_hand
            )
        return model.by_hand
    flaws = {}
    for copy in _cached(model):
        if (flaw := _flaw(model, copy, trial)) is None:
            return copy
        flaws[copy] = flaw
    for flaw in flaws.values():
        log.warning("%s. What differs from the hub's is fetched anew", flaw)
    try:
        return _fetch_anew(model, trial, mend=bool(flaws))
    except DownloadError:
        for copy in flaws:
            with suppress(DownloadError):
                is_as_it_was = not _receipt(copy).changed(model.files_in(copy))
                if is_as_it_was and _failure(trial, copy) is None:
                    log.warning("the download failed, so %s is used as it is", copy)
                    return copy
        raise


def _cached(model: HubModel) -> Iterator[Path]:
    for revision in [model.pin.revision, "main"] if model.pin else ["main"]:
        found = (hub_cache.cached_file(model.repository, file, revision) for file in model.files)
        if path := next(filter(None, found), None):
            yield path.parent if model.is_folder else path


def _receipt(copy: Path) -> Receipt:
    folder = cache_folder("downloads")
    return Receipt(folder and folder / fingerprint(os.path.abspath(copy))[:32])


def _flaw(model: HubModel, copy: Path, trial: Trial) -> str | None:
    """What speaks against this copy. If nothing does, it has a receipt afterwards."""
    receipt, files = _receipt(copy), model.files_in(copy)
    if model.pin and model.pin.fits(copy):
        if not receipt.vouches_for(copy):
            receipt.replace(files)
        return None
    names = receipt.names or model.files
    lost = [copy / name for name in names if model.is_folder and copy / name not in files]
    if receipt.names:
        changed = receipt.changed(files)
    else:
        changed = files if model.pin else list(filter(hub_cache.differs_from_stated_hash, files))
    if lost:
        return f"{lost[0]} is missing"
    if changed:
        return f"{changed[0]} does not have the hash that it should"
    if not receipt.names:
        if failure := _failure(trial, copy):
            return str(failure)
        receipt.replace(files)
    return None


def _fetch_anew(model: HubModel, trial: Trial, mend: bool) -> Path:
    if model.pin:
        with suppress(DownloadError):  # If the main branch fails too, that says why.
            copy, mend = _download(model, model.pin.revision, mend), True
            if _flaw(model, copy, trial) is None:
                return copy
    if not mend and _flaw(model, copy := _download(model, "main", False), trial) is None:
        return copy
    # Only what differs from the hub's is fetched again. So the rest is all that the hub has.
    copy = _download(model, "main", mend=True)
    if failure := _failure(trial, copy):
        if model.is_public:
            raise model.error(f"what the hub sends does not load ({failure})") from failure
        return copy  # The user may have named the wrong thing, and its loader says so.
    if damaged := next(filter(hub_cache.is_surely_damaged, model.files_in(copy)), None):
        log.warning(
            "%s from %s does not have the hash that the hub states, so results may be wrong. "
            "The next run fetches it anew",
            *(damaged.name, model.repository),
        )
        return copy
    if model.pin and not model.pin.fits(copy):
        log.warning(
            "%s from %s differs from the file that we know; it is used as it is",
            *(model.name, model.repository),
        )
    _receipt(copy).replace(model.files_in(copy))
    return copy


def _download(model: HubModel, revision: str, mend: bool) -> Path:
    paths: list[Path] = []
    for file in (*model.files, *model.extras):
        try:
            paths += [
                hub_cache.download_file(model.repository, file, revision, model.is_public, mend)
            ]
        except Exception as error:  # Those of the hub, its HTTP library and the system differ.
            if not paths or hub_cache.status_of(error) != 404:
                raise model.error(hub_cache.cause_of(error)) from error
            with suppress(OSError):  # A mirror may once have answered this with junk.
                paths[0].with_name(file).unlink()
    return paths[0].parent if model.is_folder else paths[0]


def _failure(trial: Trial, copy: Path) -> InputError | None:
    """Only one that may be the fault of these files."""
    try:
        trial(copy)
    except InputError as error:
        if isinstance(error, DownloadError) or is_out_of_memory(error):
            raise
        return error
    return None
