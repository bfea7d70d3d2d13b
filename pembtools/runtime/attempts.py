"""Several outputs, of which one may fail."""

import logging
from collections.abc import Callable, Iterable

from pembtools.errors import InputError, cause_of

log = logging.getLogger(__name__)


def attempt_all(steps: Iterable[Callable[[], object]]) -> None:
    """The last failure is raised, once the others are logged."""
    failures: list[Exception] = []
    for step in steps:
        try:
            step()
        except (InputError, OSError) as error:
            failures.append(error)
    failures.sort(key=lambda error: not isinstance(error, BrokenPipeError))
    for failure in failures[:-1]:
        if not isinstance(failure, BrokenPipeError):
            log.error("%s", cause_of(failure))
    if failures:
        raise failures[-1]
