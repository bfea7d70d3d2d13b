"""Many recordings, of which some may not be readable."""

import logging
from collections.abc import Callable, Collection
from typing import TypeVar

from pembtools.errors import InputError, cause_of
from pembtools.runtime.progress import counted, progress
from pembtools.timeline import Turn

log = logging.getLogger(__name__)

Result = TypeVar("Result")


def each_readable(work: Callable[[str], Result], recordings: Collection[str]) -> dict[str, Result]:
    results = {}
    for name in progress(recordings, "recordings", "recording"):
        try:
            results[name] = work(name)
        except (InputError, OSError) as error:
            log.error("%s", cause_of(error))
    return results


def log_turns(name: str, turns: Collection[Turn]) -> None:
    speakers = len({turn.speaker for turn in turns})
    log.info("%s: %s, %s", name, counted(speakers, "speaker"), counted(len(turns), "turn"))


def fail_unless_all(done: Collection[str], recordings: Collection[str]) -> None:
    if len(done) < len(recordings):
        if len(recordings) > 1:
            log.error("%d of %d recordings failed", len(recordings) - len(done), len(recordings))
        raise SystemExit(1)
