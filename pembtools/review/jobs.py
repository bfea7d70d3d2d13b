"""Work in the background: its progress, its end, and the threads that do it."""

import logging
import queue
import threading
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

from pembtools.base.unicode import well_formed
from pembtools.errors import Cancelled, InputError, cause_of
from pembtools.runtime.progress import watching

log = logging.getLogger(__name__)

# Whatever is missing; a new transcript in place of the old; or words for the turns.
Goal = Literal["resume", "again", "words"]

_CURRENT: ContextVar["Job | None"] = ContextVar("job", default=None)


@dataclass
class Job:
    """Its steps run in order, each on its worker."""

    steps: Sequence[tuple["Worker", Callable[[], None]]] = ()
    goal: Goal = "resume"
    state: Literal["idle", "waiting", "working", "done", "failed", "cancelled"] = "waiting"
    stage: str = ""
    share: float = 0.0
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    _cancel: threading.Event = field(default_factory=threading.Event)

    @property
    def is_active(self) -> bool:
        return self.state in ("waiting", "working")

    @property
    def is_replacing(self) -> bool:
        """Edits would then be in vain."""
        return self.goal == "again" and self.is_active

    def start(self) -> None:
        """Or go on, after a step."""
        if self._cancel.is_set():
            self.state = "cancelled"
        elif self.steps:
            self.state = "waiting"
            self.steps[0][0].jobs.put(self)
        else:
            self.state = "done"

    def cancel(self) -> None:
        if self.is_active:
            self._cancel.set()
            self.state = "cancelled"

    def take_step(self) -> None:
        (_, step), *self.steps = self.steps
        _CURRENT.set(self)
        try:
            with watching(self._reached, self._cancel):
                self.state, self.stage, self.share = "working", "", 0.0
                step()
        except Cancelled:
            self.state = "cancelled"
        except Exception as error:  # One recording must not stop the others.
            self.error = cause_of(error)
            is_ours = not isinstance(error, InputError | OSError | MemoryError)
            log.error("%s", self.error, exc_info=is_ours)
            self.state = "cancelled" if self._cancel.is_set() else "failed"
        else:
            self.start()

    def _reached(self, stage: str, share: float) -> None:
        self.stage, self.share = stage, share


class Worker:
    """A daemon, as a download cannot be cancelled and must not hold up the end of the program."""

    def __init__(self) -> None:
        self.jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def stop(self, seconds: float) -> None:
        """After the jobs that wait, which the caller has cancelled."""
        self.jobs.put(None)
        self._thread.join(seconds)

    def _work(self) -> None:
        while job := self.jobs.get():
            job.take_step()


class JobWarnings(logging.Handler):
    """Hands a warning to the job that logged it, for those who never look at the terminal."""

    def emit(self, record: logging.LogRecord) -> None:
        job, message = _CURRENT.get(), well_formed(record.getMessage())
        if job and record.levelno == logging.WARNING and message not in job.warnings:
            job.warnings.append(message)


def current_warnings() -> tuple[str, ...]:
    """Of the job that calls this."""
    return tuple(job.warnings) if (job := _CURRENT.get()) else ()
