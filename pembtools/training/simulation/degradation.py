"""Random rooms, microphones, lines and noise, for augmentation and for simulated conversations."""

import io
from typing import Literal

import numpy as np
import scipy.fft
import soundfile
import soxr

from pembtools.base.arrays import Vector
from pembtools.frontend.features.log_mel import RATE
from pembtools.training.simulation.speech_pool import unit_power

Codec = Literal["ULAW", "GSM610", "IMA_ADPCM"]

_LINE_RATE = 8000
_DIRECT = RATE // 500  # The first 2 ms of a response are the direct sound.
_FILTER_TAPS = 512  # as many as the features' FFT has points, so that a gain fits their spectra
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


def varied_response(
    measured: Vector, reverb_time: float, direct_db: float, rng: np.random.Generator
) -> Vector:
    """A measured room's echoes, from another place in it, and damped to `reverb_time` at most."""
    size = rng.uniform(0.85, 1.15)  # A stretch moves every echo, as another seat does.
    tail = soxr.resample(measured[: int(0.7 * reverb_time * RATE)], RATE, RATE * size, "LQ")
    tail *= 10 ** (-3 * np.arange(len(tail), dtype=np.float32) / (RATE * reverb_time))
    tail[:_DIRECT] = 0
    response = tail / (np.linalg.norm(tail) + np.float32(1e-9)) * decibels(-direct_db)
    response[0] = 1
    return response


def microphone_gain(colour_db: float, narrow: bool, rng: np.random.Generator) -> Vector:
    """A smooth random equaliser with band limits; `narrow` gives about the telephone band."""
    orders = np.arange(1, 9)
    ripples = rng.standard_normal(len(orders)) * colour_db / orders**0.7
    gain = 10 ** (ripples @ np.cos(np.pi * np.outer(orders, _MEL)) / 20)
    low = rng.uniform(100, 350) if narrow else 20 * 10 ** rng.random()
    high = rng.uniform(3300, 3900) if narrow else rng.uniform(5000, 16_000)
    return gain / np.sqrt((1 + (low / _FREQUENCIES) ** 6) * (1 + (_FREQUENCIES / high) ** 60))


def microphone_response(colour_db: float, narrow: bool, rng: np.random.Generator) -> Vector:
    gain = microphone_gain(colour_db, narrow, rng)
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


def level_drift(length: int, deviation_db: float, rng: np.random.Generator) -> Vector:
    """A gain that wanders, as when a head turns or a recorder adjusts itself."""
    knots = 10 ** (rng.normal(0, deviation_db, 2 + 2 * length // RATE) / 20)
    places = np.linspace(0, len(knots) - 1, length)
    return np.interp(places, np.arange(len(knots)), knots).astype(np.float32)


def through_codec(samples: Vector, codec: Codec) -> Vector:
    """Encode and decode at 8 kHz, as a telephone line does."""
    peak, coded = np.abs(samples).max() + np.float32(1e-9), io.BytesIO()
    narrow = soxr.resample(samples * (0.7 / peak), RATE, _LINE_RATE, "LQ")
    soundfile.write(coded, narrow.clip(-1, 1), _LINE_RATE, codec, format="WAV")
    coded.seek(0)
    decoded = soxr.resample(soundfile.read(coded, dtype="float32")[0], _LINE_RATE, RATE, "LQ")
    return np.resize(decoded, len(samples)) * (peak / 0.7)
