"""One stream of samples, taken in steps of one size, so that the sizes of blocks do not matter."""

from collections.abc import Callable

import numpy as np

from pembtools.base.arrays import Matrix, Vector
from pembtools.errors import InputError
from pembtools.live.diarizer import LiveDiarizer
from pembtools.live.events import Event
from pembtools.live.listener import Listener
from pembtools.live.tape import Tape
from pembtools.pipeline.models import Models
from pembtools.runtime.threads import on_one_core


class Session:
    """`keep` is given all that is heard, as one channel at 16 kHz."""

    def __init__(
        self,
        models: Models,
        diarizer: LiveDiarizer,
        rate: int,
        channels: int,
        keep: Callable[[Vector], object] | None = None,
    ) -> None:
        if rate < 1000:
            raise InputError(f"a sample rate of {rate} Hz is too low for speech")
        self._diarizer, self._keep, self._tape = diarizer, keep, Tape(rate)
        self._listener = Listener(models, self._tape)
        self._block = np.zeros((int(diarizer.step * rate + 1e-6), channels), np.float32)
        self._filled, self._taken, self._rate = 0, 0, rate

    def feed(self, samples: Matrix) -> list[Event]:
        """(T, channels), with 1 as full scale."""
        events = []
        while len(part := samples[: len(self._block) - self._filled]):
            self._block[self._filled :][: len(part)], samples = part, samples[len(part) :]
            self._filled += len(part)
            if self._filled == len(self._block):
                events += self._step(is_last=False)
        return events

    def close(self) -> list[Event]:
        return self._step(is_last=True)

    def _step(self, is_last: bool) -> list[Event]:
        block, self._filled = self._block[: self._filled], 0
        self._taken += len(block)
        with on_one_core():
            new = self._tape.append(block, is_last)
            if self._keep:
                self._keep(new)
            if not self._tape.length:
                return []
            # The resampler holds a little back, which counts against the latency too.
            heard = self._listener.listen(is_last)._replace(now=self._taken / self._rate)
            return self._diarizer.advance(heard, is_last)
