"""What pemb-stream writes while it runs."""

import json
import logging
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from pembtools.cli.live_words import LiveCues, LiveText
from pembtools.formats.times.rttm import format_rttm
from pembtools.live.captions import Caption
from pembtools.live.events import Event
from pembtools.runtime.standard_streams import is_terminal, stdout, writing_stdout
from pembtools.timeline import Turn

log = logging.getLogger(__name__)

_CLEAR_LINE = "\r\x1b[K"


class LiveOutput:
    """The `kind` is rttm, json, txt or vtt."""

    def __init__(self, kind: str, confidence: bool, rttm_channel: int) -> None:
        self._kind, self._confidence, self._channel = kind, confidence, rttm_channel
        is_on_screen = stdout().isatty() and kind == "txt"
        self.shows_interim = is_on_screen or kind == "json"
        self._is_watched = is_terminal(sys.stderr) and log.isEnabledFor(logging.INFO)
        self._is_watched &= not is_on_screen
        self._words = LiveCues() if kind == "vtt" else LiveText(is_on_screen)
        self._talking: dict[str, None] = {}

    def write(self, recording: str, event: Event | Caption) -> None:
        self._show(_CLEAR_LINE)
        if self._kind == "json":
            _put([json.dumps(_fields(recording, event), ensure_ascii=False), "\n"])
        elif isinstance(event, Caption):
            _put(self._words.add(event))
        elif event.becomes:
            _put(self._words.close())
            log.info("%s is %s", event.speaker, event.becomes)
        elif self._kind == "rttm" and event.kind == "end" and event.turn:
            _put([self.rttm(recording, [event.turn])])
        if event.kind in ("start", "grow"):
            self._talking[event.speaker] = None
        elif isinstance(event, Event):
            self._talking.pop(event.speaker, None)
        self._show(f"talking: {', '.join(self._talking)}\r" if self._talking else "")

    def close(self) -> None:
        _put(self._words.close())

    def rttm(self, recording: str, turns: Iterable[Turn]) -> str:
        shown = (turn if self._confidence else turn._replace(confidence=None) for turn in turns)
        return format_rttm(recording, shown, channel=self._channel)

    def _show(self, text: str) -> None:
        if self._is_watched:
            with suppress(OSError):  # The terminal may have gone.
                sys.stderr.write(text)
                sys.stderr.flush()


def _put(parts: Iterable[str]) -> None:
    if text := "".join(parts):
        with writing_stdout() as out:
            out.write(text)


def _fields(recording: str, event: Event | Caption) -> dict[str, Any]:
    if isinstance(event, Event):
        own = event._asdict()
    else:
        own = vars(event) | {"text": event.text}
        own["words"] = [
            {"word": word.text, "start": word.start, "end": word.end}
            | {"probability": word.confidence, "speaker": word.speaker}
            for word in own.pop("words")
        ]
    if event.confidence is not None:
        own["confidence"] = round(event.confidence, 3)
    known = {key: value for key, value in own.items() if value is not None}
    return {"event": known.pop("kind"), "recording": recording, **known}
