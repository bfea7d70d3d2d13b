"""One stream of samples, taken in steps of one size, so that the sizes of blocks do not matter."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pembtools.base.arrays import Matrix, Vector
from pembtools.errors import InputError
from pembtools.live import transcriber
from pembtools.live.captions import Caption
from pembtools.live.diarizer import LiveDiarizer
from pembtools.live.events import Event
from pembtools.live.listener import Listener
from pembtools.live.pace import Pace
from pembtools.live.speech import RecentSpeech
from pembtools.live.tape import Tape
from pembtools.pipeline.models import Models
from pembtools.pipeline.recogniser import Recogniser
from pembtools.pipeline.wording import Wording
from pembtools.runtime.threads import on_one_core


class Captioning(NamedTuple):
    """The caller has checked the wording."""

    whisper: Recogniser
    wording: Wording
    interim: bool


class Session:
    """`keep` is given all that is heard, as one channel at 16 kHz."""

    def __init__(
        self,
        models: Models,
        diarizer: LiveDiarizer,
        rate: int,
        channels: int,
        keep: Callable[[Vector], object] | None = None,
        captioning: Captioning | None = None,
    ) -> None:
        if rate < 1000:
            raise InputError(f"a sample rate of {rate} Hz is too low for speech")
        self._diarizer, self._keep, self._transcriber = diarizer, keep, None
        self._tape = Tape(rate, diarizer.ahead + transcriber.HELD_SECONDS if captioning else 0)
        self._listener, self._speech = Listener(models, self._tape), RecentSpeech(self._tape)
        self._block = np.zeros((int(diarizer.step * rate + 1e-6), channels), np.float32)
        self._filled, self._taken, self._rate = 0, 0, rate
        lighter = "a larger latency, or the built-in model,"
        self.pace = Pace("a smaller recogniser" if captioning else lighter)
        self._interim = bool(captioning and captioning.interim)
        if captioning:
            self._transcriber = transcriber.LiveTranscriber(
                *captioning[:2], self._speech, self.pace
            )

    @property
    def settled(self) -> float:
        """The seconds of the stream that get no further words."""
        return self._transcriber.settled if self._transcriber else self._diarizer.decided

    def feed(self, samples: Matrix) -> Iterator[Event | Caption]:
        """(T, channels), with 1 as full scale. Only the last step gives interim words."""
        while len(part := samples[: len(self._block) - self._filled]):
            self._block[self._filled :][: len(part)], samples = part, samples[len(part) :]
            self._filled += len(part)
            if self._filled == len(self._block):
                yield from self._step(interim=self._interim and len(samples) < len(self._block))

    def flush(self) -> list[Event | Caption]:
        """Decides all that has come, though more may follow."""
        return self._step(at_once=True)

    def close(self) -> list[Event | Caption]:
        return self._step(at_once=True, is_last=True)

    def _step(
        self, interim: bool = False, at_once: bool = False, is_last: bool = False
    ) -> list[Event | Caption]:
        block, self._filled = self._block[: self._filled], 0
        self._taken += len(block)
        diarizer, now = self._diarizer, self._taken / self._rate
        with self.pace.working_on(len(block) / self._rate), on_one_core():
            new = self._tape.append(block, is_last)
            if self._keep:
                self._keep(new)
            if not self._tape.length:
                return []
            # The resampler holds a little back, which counts against the latency too.
            heard = self._listener.listen(is_last)._replace(now=now)
            events = diarizer.advance(heard, is_last, at_once)
            if not self._transcriber:
                return [*events]
            self._speech.update(events, diarizer.undecided(now))
            return [*events, *self._transcriber.advance(diarizer.decided, interim, at_once)]
