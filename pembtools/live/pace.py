"""Noticing that a stream's work takes longer than its audio lasts."""

import logging
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

log = logging.getLogger(__name__)

# Seconds behind, at which interim words go, final ones come in longer stretches, and it is said.
_NO_INTERIM, _FAR_BEHIND, _BEHIND_SECONDS = 0.2, 1.5, 5.0
_A_HICCUP = 2  # interim hearings
_REMEMBERED = 6  # steps; if a hearing has just overrun its step, an interim one would too


class Pace:
    def __init__(self, remedy: str) -> None:
        self._remedy, self._tolerance = remedy, _BEHIND_SECONDS
        self._behind = deque([0.0], _REMEMBERED)  # seconds, after each of the latest steps
        self._dropped = 0
        self.waiting = 0.0  # seconds of audio that the caller knows to have come already

    @property
    def is_far_behind(self) -> bool:
        return max(self._behind[-1], self.waiting) > _FAR_BEHIND

    def allows_interim(self) -> bool:
        if max(*self._behind, self.waiting) <= _NO_INTERIM:
            return True
        self._dropped += max(self._behind) > _NO_INTERIM
        if self._dropped == _A_HICCUP + 1:
            self._dropped += 1
            log.warning("interim words are left out while behind real time; no final word is lost")
        return False

    @contextmanager
    def working_on(self, seconds: float) -> Iterator[None]:
        start = monotonic()
        yield
        self._behind.append(behind := max(0.0, self._behind[-1] + monotonic() - start - seconds))
        if behind > self._tolerance:
            log.warning("%.0f s behind real time; %s needs less", behind, self._remedy)
            self._tolerance = 2 * behind
