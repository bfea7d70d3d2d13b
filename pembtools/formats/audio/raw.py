"""Bare samples, as a telephone line or a sound card gives them."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

import soundfile

from pembtools.base.arrays import Matrix
from pembtools.formats.audio.choice import Choice
from pembtools.formats.audio.scratch import BLOCK_FRAMES
from pembtools.frontend.audio.sound import Audio

_WIDTHS = {"PCM_16": 2, "FLOAT": 4, "ULAW": 1, "ALAW": 1}


class Raw(NamedTuple):
    subtype: str  # as libsndfile calls it; the least byte comes first
    rate: int
    channels: int

    @property
    def frame_bytes(self) -> int:
        return _WIDTHS[self.subtype] * self.channels

    def seconds(self, size: int) -> float:
        return size // self.frame_bytes / self.rate

    def samples(self, data: bytes) -> Matrix:
        layout = {"subtype": self.subtype, "samplerate": self.rate, "channels": self.channels}
        return soundfile.read(
            io.BytesIO(data),
            dtype="float32",
            always_2d=True,
            format="RAW",
            endian="LITTLE",
            **layout,
        )[0]

    @contextmanager
    def open(self, file: IO[bytes], shown: str, choice: Choice) -> Iterator[Audio]:
        size, step, lock = (
            file.seek(0, io.SEEK_END),
            BLOCK_FRAMES * self.frame_bytes,
            threading.Lock(),
        )
        choice.check_length(self.seconds(size), self.rate, self.channels, shown)

        def read() -> Iterator[Matrix]:
            for first in range(0, size - size % self.frame_bytes, step):
                with lock:
                    file.seek(first)
                    data = file.read(step)
                yield self.samples(data)

        yield Audio(shown, read, self.rate, self.channels, size // self.frame_bytes)
