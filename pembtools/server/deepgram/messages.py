"""From the events of a stream's channel to Deepgram's messages."""

from collections.abc import Collection, Iterator, Sequence
from math import inf
from typing import Any

from pembtools.live.captions import SHORTEST_PAUSE, Caption
from pembtools.live.events import Event
from pembtools.server.deepgram.options import Options
from pembtools.server.deepgram.replies import MODEL, MODEL_ID, alternative, word_rows
from pembtools.server.labels import Numbers

Message = dict[str, Any]


class Messages:
    """`channel` is its number, and how many there are."""

    def __init__(
        self, asked: Options, channel: Sequence[int], request_id: str, names: Collection[str]
    ) -> None:
        self._asked, self._channel, self._numbers = asked, channel, Numbers(names)
        self._metadata = {"request_id": request_id, "model_uuid": MODEL_ID, "model_info": MODEL}
        # The pauses that end speech, and an utterance.
        self._endpoint = max(asked.endpointing / 1000, SHORTEST_PAUSE)
        self._endpoint = inf if asked.endpointing is False else self._endpoint
        self._gap = inf if asked.utterance_end_ms is None else asked.utterance_end_ms / 1000
        self._reached = 0.0  # by the final results
        self._is_speaking = self._has_open_words = False
        self._last_word: float | None = None  # its end, until the utterance has ended

    def of(
        self, events: Sequence[Event | Caption], settled: float, why: str | None = None
    ) -> Iterator[Message]:
        """`why` is "Finalize" or "CloseStream" if the client has asked for all that is left."""
        finals = [event for event in events if isinstance(event, Caption) and event.kind == "final"]
        for event in events:
            if event.becomes:
                self._numbers.rename(event.speaker, event.becomes)
            elif event.kind == "start" or (isinstance(event, Caption) and event.words):
                yield from self._start_speaking(event.start or 0.0)
            if isinstance(event, Caption):
                yield from self._caption(event, why if event in finals[-1:] else None)
        quiet = settled - self._reached
        has_ended = self._has_open_words and quiet >= self._endpoint
        if has_ended or (why == "Finalize" and not finals):
            nothing = Caption("final", "", self._reached, max(settled, self._reached))
            yield self._results(nothing, True, why)
        yield from self._end_utterance(settled - (self._last_word or 0))

    def _start_speaking(self, time: float) -> Iterator[Message]:
        if self._asked.vad_events and not self._is_speaking:
            yield {"type": "SpeechStarted", "channel": self._channel, "timestamp": time}
        self._is_speaking = True

    def _caption(self, caption: Caption, why: str | None) -> Iterator[Message]:
        is_final = caption.kind == "final"
        yield self._results(caption, is_final and bool(why or caption.pause >= self._endpoint), why)
        if is_final:
            self._last_word = caption.end
            yield from self._end_utterance(caption.pause)

    def _end_utterance(self, pause: float) -> Iterator[Message]:
        if self._last_word is not None and pause >= max(self._gap, SHORTEST_PAUSE):
            end, self._last_word = self._last_word, None
            yield {"type": "UtteranceEnd", "channel": self._channel, "last_word_end": end}

    def _results(self, caption: Caption, ends_speech: bool, why: str | None) -> Message:
        is_final, start = caption.kind == "final", self._reached
        rows = word_rows(caption.words, self._numbers, caption.confidence, is_final)
        best = alternative(caption.text, caption.words, rows)
        self._reached = caption.end if is_final else start
        self._is_speaking &= not ends_speech
        self._has_open_words = not ends_speech if is_final else self._has_open_words
        return {
            "type": "Results",
            "channel_index": self._channel,
            "start": round(start, 3),
            "duration": round(max(caption.end - start, 0), 3),
            "is_final": is_final,
            "speech_final": ends_speech,
            "from_finalize": why == "Finalize",
            "channel": {"alternatives": [best | {"languages": [caption.language] * bool(rows)}]},
            "metadata": self._metadata,
        }
