"""Random rooms, microphones and noise, for augmentation and for simulated conversations."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from pembtools.arrays import Vector
from pembtools.frontend.log_mel import RATE
from pembtools.training.simulation.speech_pool import random_crop, unit_power

_FILTER_TAPS = 512
_FREQUENCIES = np.maximum(np.fft.rfftfreq(_FILTER_TAPS, 1 / RATE), 1.0)
_MEL = np.log1p(_FREQUENCIES / 700) / np.log1p(RATE / 2 / 700)


def decibels(level: float) -> np.float32:
    return np.float32(10 ** (level / 20))


def room_response(reverb_time: float, direct_db: float, rng: np.random.Generator) -> Vector:
    """A direct path, early echoes, and a noise tail that falls by 60 dB in `reverb_time`."""
    time = np.arange(int(0.7 * reverb_time * RATE)) / RATE
    tail = rng.standard_normal(len(time))
    tail *= np.where(rng.random(len(time)) < 0.02 + 30 * time, 1.0, 0.0)  # echoes thicken
    tail *= 10 ** (-3 * time / reverb_time) * (time > 0.002)
    response = tail / (np.linalg.norm(tail) + 1e-9) * decibels(-direct_db)
    response[0] = 1
    return response.astype(np.float32)


def microphone_response(colour_db: float, narrow: bool, rng: np.random.Generator) -> Vector:
    """A smooth random equaliser with band limits; `narrow` gives about the telephone band."""
    orders = np.arange(1, 9)
    ripples = rng.standard_normal(len(orders)) * colour_db / orders**0.7
    gain = 10 ** (ripples @ np.cos(np.pi * np.outer(orders, _MEL)) / 20)
    low = rng.uniform(100, 350) if narrow else 20 * 10 ** rng.random()
    high = rng.uniform(3300, 3900) if narrow else rng.uniform(5000, 16_000)
    gain /= np.sqrt((1 + (low / _FREQUENCIES) ** 6) * (1 + (_FREQUENCIES / high) ** 60))
    response = np.roll(np.fft.irfft(gain), _FILTER_TAPS // 2) * np.hanning(_FILTER_TAPS)
    return response.astype(np.float32)


def convolve(samples: Vector, response: Vector) -> Vector:
    """The whole convolution, tail included."""
    length = len(samples) + len(response) - 1
    size = scipy.fft.next_fast_len(length, real=True)
    spectrum = scipy.fft.rfft(samples, size) * scipy.fft.rfft(response, size)
    return scipy.fft.irfft(spectrum, size)[:length]


def through_microphone(samples: Vector, response: Vector) -> Vector:
    """Filter with a `microphone_response` and undo its delay."""
    return convolve(samples, response)[_FILTER_TAPS // 2 :][: len(samples)]


def coloured_noise(length: int, rng: np.random.Generator) -> Vector:
    """Steady noise of unit power, anywhere from white to brown."""
    slope = np.maximum(_FREQUENCIES, 60) ** -rng.random()
    response = np.roll(np.fft.irfft(slope), _FILTER_TAPS // 2).astype(np.float32)
    return unit_power(through_microphone(rng.standard_normal(length, np.float32), response))


def random_noise(noises: Sequence[Vector], length: int, rng: np.random.Generator) -> Vector:
    """One of the recorded noises, or a steady one."""
    if noises and rng.random() < 0.6:
        return random_crop(noises[int(rng.integers(len(noises)))], length, rng)
    return coloured_noise(length, rng)
