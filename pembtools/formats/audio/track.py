"""One audio track: from its packets to samples at one rate, each at its true time."""

from collections import deque
from typing import Any

import av
import numpy as np
import soxr

from pembtools.base.arrays import Matrix
from pembtools.formats.audio.clocks import SLACK, ByteClock, StampClock
from pembtools.formats.audio.container import Container
from pembtools.formats.audio.damage import Damage
from pembtools.frontend.audio.mixdown import with_channels

RATES = range(1000, 768_001)

_LOUDEST = 4.0  # A damaged frame may decode as a bang, which would drown the speech.
_LAST_FAILURES = 10  # packets. More are not just a last frame that was cut in two.
_OPUS_RATES = 8000, 12_000, 16_000, 24_000
_WITH_CHECKSUMS = "flac", "wavpack"


def rate_of(stream: Any) -> int:
    """Opus always decodes at 48 kHz, but says at which rate it was recorded."""
    codec = stream.codec_context
    recorded = int.from_bytes((codec.extradata or b"")[12:16], "little") * (codec.name == "opus")
    return next((rate for rate in _OPUS_RATES if 0 < recorded <= rate), codec.sample_rate)


class Track:
    def __init__(self, stream: Any, container: Container, rate: int, damage: Damage) -> None:
        self.index, self._codec, self._damage = stream.index, stream.codec_context, damage
        self._codec.thread_count = 1
        if self._codec.name in _WITH_CHECKSUMS:  # Else a damaged frame is played as noise.
            self._codec.options = {"err_detect": "crccheck+explode"}
        self._clock = (
            StampClock(stream, container) if container.has_clock else ByteClock(stream, container)
        )
        self._is_broadcast, self._slack = container.kind == "mpegts", SLACK * container.has_clock
        is_exact = self._codec.name.startswith(("pcm", "wavpack"))
        self.samples = Samples(rate, self._codec.channels or 1, np.inf if is_exact else _LOUDEST)
        self.decoded = self.failed = 0  # packets
        self.place, self.has_ended = 0, False  # in the file, of the last packet
        self._failed_since = 0  # the last frame

    def take(self, packet: Any) -> None:
        self.place = packet.pos or self.place
        for placed in self._clock.admit(packet):
            if placed.is_corrupt and self._is_broadcast:  # Others say so of a short last packet.
                self._damage.note(self.samples.seconds)
            self._decode(placed)

    def end(self) -> None:
        for packet in (*self._clock.admit(None), None):
            self._decode(packet)
        if self._failed_since > _LAST_FAILURES or self._clock.lost_at_the_end() > 1:
            self._damage.cut_off(self.samples.seconds, "undecodable after")
        self.samples.pad(0)
        self.has_ended = True

    def _decode(self, packet: Any) -> None:
        try:
            frames = self._codec.decode(packet)
        except av.FFmpegError:
            if packet is not None:
                self.failed, self._failed_since = self.failed + 1, self._failed_since + 1
                self._damage.note(self.samples.seconds)
            return
        for frame in frames:
            if frame.samples and frame.sample_rate in RATES:
                self._place(frame, packet)

    def _place(self, frame: Any, packet: Any) -> None:
        now = self.samples.seconds
        gap = self._clock.gap_before(frame, packet, now)
        if gap < -SLACK:
            if gap < -1:  # It has come too late for a pipe.
                self._damage.note(now + gap, frame.samples / frame.sample_rate)
            return
        if gap > (self._slack if self.decoded else 0):
            is_late_start = self._slack and not self.decoded
            if gap > 2 * self._slack and not is_late_start:  # A smaller one is a clock's drift.
                self._damage.note(now, gap)
            self.samples.pad(gap)
        self.samples.add(frame)
        self.decoded, self._failed_since = self.decoded + 1, 0


class Samples:
    """Takes frames of any rate and layout, and gives (T, channels) at one rate."""

    def __init__(self, rate: int, channels: int, loudest: float) -> None:
        self._loudest = loudest
        self._rate, self.channels, self.seconds = rate, channels, 0.0
        self._shape: tuple[int, str, str] | None = None
        self._frames = av.AudioFifo()  # Numpy's calls on each frame would double the time.
        self._resampler: soxr.ResampleStream | None = None
        self._ready: deque[Matrix] = deque()
        self._made = 0

    def add(self, frame: Any) -> None:
        if (shape := (frame.sample_rate, frame.layout.name, frame.format.name)) != self._shape:
            self.pad(0)
            self._shape, self._frames = shape, av.AudioFifo()
            if frame.sample_rate != self._rate:
                self._resampler = soxr.ResampleStream(frame.sample_rate, self._rate, self.channels)
        frame.pts = None
        self._frames.write(frame)
        self.seconds += frame.samples / frame.sample_rate

    def pad(self, seconds: float) -> None:
        """With silence, which takes no memory."""
        self.made()
        if self._resampler:
            nothing = np.zeros((0, self.channels), np.float32)
            self._append(self._resampler.resample_chunk(nothing, last=True))
        self._shape = self._resampler = None
        self.seconds += seconds
        count = max(round(self.seconds * self._rate) - self._made, 0)
        self._append(np.broadcast_to(np.float32(0), (count, self.channels)))

    def made(self) -> int:
        """How many there have been, with those that were popped."""
        if frame := self._frames.read():
            block = _as_matrix(frame)
            block.clip(-self._loudest, self._loudest, out=block)
            block = with_channels(block, self.channels, frame.sample_rate)
            self._append(self._resampler.resample_chunk(block) if self._resampler else block)
        return self._made

    def pop(self, count: int) -> Matrix:
        """After the end, there is silence."""
        block, filled = np.zeros((count, self.channels), np.float32), 0
        while self._ready and filled < count:
            part, self._ready[0] = np.split(self._ready[0], [count - filled])
            for channel in range(self.channels):  # Numpy is slow on rows that are so short.
                block[filled : filled + len(part), channel] = part[:, channel]
            filled += len(part)
            if not len(self._ready[0]):
                self._ready.popleft()
        return block

    def _append(self, block: Matrix) -> None:
        self._ready.append(block)
        self._made += len(block)


def _as_matrix(frame: Any) -> Matrix:
    if frame.format.is_planar and frame.layout.nb_channels >= 8:  # PyAV up to 18.0 would crash.
        (frame,) = av.AudioResampler(frame.format.packed).resample(frame)
    values = frame.to_ndarray()
    values = values.T if frame.format.is_planar else values.reshape(frame.samples, -1)
    if values.dtype.kind == "f":
        return values.astype(np.float32, copy=False)
    scale, zero = 2.0 ** (1 - 8 * values.itemsize), values.dtype.kind == "u"
    return values.astype(np.float32) * np.float32(scale) - np.float32(zero)
