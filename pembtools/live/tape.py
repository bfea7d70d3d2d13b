"""The last seconds of a stream: mixed down, at 16 kHz, and at a level that only the past sets."""

import logging
from collections import deque

import numpy as np
import soxr

from pembtools.base.arrays import Matrix, Vector
from pembtools.frontend.audio.levels import FRAME_SECONDS, gain_for, measure_levels, speech_power
from pembtools.frontend.audio.mixdown import mix_down
from pembtools.frontend.speech.vad import RATE

log = logging.getLogger(__name__)

HELD_SECONDS = 10.0

_LEVEL_SECONDS = 300.0
_MUTED_SECONDS = 10.0


class Tape:
    def __init__(self, rate: int, seconds: float = 0) -> None:
        self._rate, self._seconds = rate, max(seconds, HELD_SECONDS)
        self._resampler = None if rate == RATE else soxr.ResampleStream(rate, RATE, 1)
        self._held: Vector = np.zeros(0, np.float32)
        self._powers: deque[float] = deque(maxlen=round(_LEVEL_SECONDS / FRAME_SECONDS))
        self._gain, self._offset = np.float32(1), np.float32(0)
        self._last_sound, self._has_had_nan, self._is_muted = 0.0, False, False
        self.length = 0  # in samples at 16 kHz

    @property
    def seconds(self) -> float:
        return self.length / RATE

    @property
    def earliest(self) -> float:
        return self.seconds - self._seconds

    def append(self, block: Matrix, is_last: bool) -> Vector:
        """Takes (T, channels), and returns what that adds at 16 kHz, at its own level."""
        block = self._finite(block)
        mixed = mix_down([block], self._rate) if block.shape[1] > 1 else [block.ravel()]
        new = np.concatenate([self._held[:0], *mixed])
        if self._resampler:
            new = self._resampler.resample_chunk(new, last=is_last)
        self._held = np.concatenate([self._held, new])[-round((self._seconds + 1) * RATE) :]
        self.length += len(new)
        self._powers.extend(measure_levels([new[:, None]], RATE, 1).power[:, 0].tolist())
        self._gain = np.float32(gain_for(speech_power(np.array(self._powers))))
        # A constant offset would be raised with the speech.
        latest = self._held[-round((HELD_SECONDS + 1) * RATE) :]
        self._offset = latest.mean() if self._gain != 1 and len(new) else np.float32(0)
        self._notice_muting(new)
        return new

    def since(self, first: int) -> Vector:
        """The samples from this one on, at a usual level."""
        return (self._held[first - self.length + len(self._held) :] - self._offset) * self._gain

    def _finite(self, block: Matrix) -> Matrix:
        is_sound = np.abs(block) < 1e15  # Squares of larger ones overflow.
        if not is_sound.all() and not self._has_had_nan:
            self._has_had_nan = True
            at = self.seconds + is_sound.all(axis=1).argmin() / self._rate
            log.warning("NaN or infinity at %.2f s; such samples are taken for silence", at)
        return np.where(is_sound, block, np.float32(0))

    def _notice_muting(self, new: Vector) -> None:
        if new.any():
            self._last_sound, self._is_muted = self.seconds, False
        elif self.seconds - self._last_sound >= _MUTED_SECONDS and not self._is_muted:
            self._is_muted = True
            log.warning("no sound at all since %.0f s; is the source muted?", self._last_sound)
