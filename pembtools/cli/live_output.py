"""What pemb-stream writes while it runs."""

import json
import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pembtools.formats.times.rttm import format_rttm
from pembtools.live.events import Event
from pembtools.runtime.atomic import naming_full_disk
from pembtools.timeline import Turn

log = logging.getLogger(__name__)

_BEHIND_SECONDS = 5.0  # until it is worth a warning
_CLEAR_LINE = "\r\x1b[K"


class LiveOutput:
    def __init__(self, as_json: bool, confidence: bool, rttm_channel: int) -> None:
        self._as_json, self._confidence, self._channel = as_json, confidence, rttm_channel
        self._is_watched = sys.stderr.isatty() and log.isEnabledFor(logging.INFO)
        self._talking: dict[str, None] = {}

    def write(self, recording: str, event: Event) -> None:
        self._show(_CLEAR_LINE)
        if line := self._line(recording, event):
            with naming_full_disk("stdout"):
                sys.stdout.write(line)
                sys.stdout.flush()
        if event.becomes and not self._as_json:
            log.info("%s is %s", event.speaker, event.becomes)
        if event.kind in ("start", "grow"):
            self._talking[event.speaker] = None
        else:
            self._talking.pop(event.speaker, None)
        self._show(f"talking: {', '.join(self._talking)}\r" if self._talking else "")

    def rttm(self, recording: str, turns: Iterable[Turn]) -> str:
        shown = (turn if self._confidence else turn._replace(confidence=None) for turn in turns)
        return format_rttm(recording, shown, channel=self._channel)

    def _line(self, recording: str, event: Event) -> str:
        if not self._as_json:
            return self.rttm(recording, [event.turn] if event.kind == "end" and event.turn else [])
        known = {key: value for key, value in event._asdict().items() if value is not None}
        if event.confidence is not None:
            known["confidence"] = round(event.confidence, 3)
        fields = {"event": known.pop("kind"), "recording": recording, **known}
        return json.dumps(fields, ensure_ascii=False) + "\n"

    def _show(self, text: str) -> None:
        if self._is_watched:
            sys.stderr.write(text)
            sys.stderr.flush()


class Pace:
    """Notices when the work takes longer than the audio lasts."""

    def __init__(self) -> None:
        self._behind, self._tolerance = 0.0, _BEHIND_SECONDS

    @contextmanager
    def working_on(self, seconds: float) -> Iterator[None]:
        start = time.monotonic()
        yield
        self._behind = max(0.0, self._behind + time.monotonic() - start - seconds)
        if self._behind > self._tolerance:
            log.warning(
                "%.0f s behind real time; a larger --latency, or the built-in model, needs less",
                self._behind,
            )
            self._tolerance = 2 * self._behind
