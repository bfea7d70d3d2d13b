"""A recording that can be read any number of times, in blocks, at any rate."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import soxr

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.errors import InputError
from pembtools.frontend.audio.leakage import balancing_gains, own_sound
from pembtools.frontend.audio.levels import Levels, gain_for, measure_levels, speech_power
from pembtools.frontend.audio.mixdown import mix_down
from pembtools.runtime.progress import until_cancelled


@dataclass(frozen=True)
class Audio:
    name: str
    read: Callable[[], Iterator[Matrix]]  # blocks of (T, channels), with 1 as full scale
    rate: int
    channels: int
    frames: int
    damage: str = ""  # what is wrong with its file, and where

    def __post_init__(self) -> None:
        if self.rate < 1000:
            raise InputError(f"{self.name}: a sample rate of {self.rate} Hz is too low for speech")

    @property
    def seconds(self) -> float:
        return self.frames / self.rate

    def only(self, channel: int | None) -> "Audio":
        """One channel, or with None all."""
        if channel is None:
            return self
        if not 0 <= channel < self.channels:
            raise InputError(
                f"{self.name}: no channel {channel}: it has {self.channels}, counted from 0"
            )
        return replace(self, read=lambda: (b[:, [channel]] for b in self.read()), channels=1)

    @cached_property
    def levels(self) -> Levels:
        return measure_levels(self._checked_blocks(), self.rate, self.channels)

    @cached_property
    def own_sound(self) -> dict[int, Array]:
        """The frames of `levels` in which a channel holds what no other does."""
        return own_sound(self.levels.power) if self.channels > 1 else {}

    def blocks(self, rate: int) -> Iterator[Matrix]:
        """Consecutive blocks of all channels, at a level that 16 bits can hold: (T, channels)."""
        gain = gain_for(speech_power(self.levels.power.max(axis=1)))
        return _resample(self._scaled(np.full(self.channels, gain)), self.rate, rate)

    def mono_blocks(self, rate: int) -> Iterator[Vector]:
        """The mix of the channels, at a usual level."""
        gains = balancing_gains(self.levels.power, self.own_sound)
        power = speech_power((np.sqrt(self.levels.power) @ gains / self.channels) ** 2)
        scaled = self._scaled(gains * gain_for(power))
        mixed = mix_down(scaled, self.rate) if self.channels > 1 else map(np.ravel, scaled)
        return _resample(mixed, self.rate, rate)

    def mono(self, rate: int) -> Vector:
        return np.concatenate([np.zeros(0, np.float32), *self.mono_blocks(rate)])

    def _scaled(self, gains: Vector) -> Iterator[Matrix]:
        if (gains == 1).all():
            return until_cancelled(self.read())
        # A constant offset would be raised with the speech. Digital silence stays, if it has none.
        offset = self.levels.offset * (np.abs(self.levels.offset * gains) > 0.01)
        shift, factor = offset.astype(np.float32), gains.astype(np.float32)
        return ((block - shift) * factor for block in until_cancelled(self.read()))

    def _checked_blocks(self) -> Iterator[Matrix]:
        position = 0
        for block in until_cancelled(self.read()):
            if not np.isfinite(block).all():
                at = position + np.argmin(np.isfinite(block).all(axis=1))
                raise InputError(f"{self.name}: NaN or infinity at {at / self.rate:.2f} s")
            position += len(block)
            yield block


class SampleCursor:
    """Slices of a stream of blocks, for starts that never move back."""

    def __init__(self, blocks: Iterable[Array]) -> None:
        self._blocks = iter(blocks)
        self._held: Array = np.zeros(0, np.float32)
        self._offset = 0

    def read(self, start: int, stop: int) -> Array:
        """Samples [start, stop), or fewer at the end of the stream."""
        assert start >= self._offset
        while self._offset + len(self._held) < stop:
            block = next(self._blocks, None)
            if block is None:
                break
            passed = min(start - self._offset, len(self._held))
            kept = self._held[passed:]
            self._held = np.concatenate([kept, block]) if len(kept) else block
            self._offset += passed
        return self._held[start - self._offset : stop - self._offset]


def _resample(blocks: Iterable[Array], old_rate: int, new_rate: int) -> Iterator[Array]:
    if old_rate == new_rate:
        yield from blocks
        return
    resampler = None
    for block in blocks:
        channels = block.shape[1] if block.ndim == 2 else 1
        resampler = resampler or soxr.ResampleStream(old_rate, new_rate, channels)
        yield resampler.resample_chunk(np.ascontiguousarray(block))
    if resampler:
        yield resampler.resample_chunk(block[:0], last=True)
