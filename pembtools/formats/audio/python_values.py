"""Audio as Python programs hold it: a path, a file's bytes, an open file, or samples."""

import ctypes
import io
import mmap
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from pembtools.base.arrays import Array, Matrix
from pembtools.errors import InputError
from pembtools.formats.audio.choice import Choice
from pembtools.formats.audio.reader import open_audio, open_stream
from pembtools.formats.audio.scratch import BLOCK_FRAMES
from pembtools.frontend.audio.sound import Audio

_MAX_CHANNELS = 256


def open_value(value: Any, rate: Any, choice: Choice) -> AbstractContextManager[Audio]:
    """Only samples need their rate. A file states its own."""
    if isinstance(value, Audio):
        return nullcontext(value.only(choice.channel))
    if isinstance(value, str | os.PathLike):
        return open_audio(Path(os.fsdecode(value)), choice)
    if is_bytes(value):
        return open_stream(io.BytesIO(value), "audio (the bytes of a file)", choice)
    if hasattr(value, "read"):
        if getattr(value, "closed", False) or not isinstance(value.read(0), bytes):
            raise InputError("audio: a file must be open, in binary mode")
        if getattr(value, "seekable", bool)():
            value.seek(0)
        return open_stream(value, "audio (an open file)", choice)
    choice.check_track(1, "audio")
    return nullcontext(_from_samples(_as_matrix(value), as_rate(rate)).only(choice.channel))


def is_bytes(value: Any) -> bool:
    """As against numbers, which have a type."""
    if isinstance(value, memoryview | ctypes.Array):
        return memoryview(value).format[-1] in "Bc"
    return isinstance(value, bytes | bytearray | mmap.mmap)


def as_rate(rate: Any) -> int:
    if rate is None:
        raise InputError("audio: an array needs its sample_rate")
    if not isinstance(rate, Real) or not float(rate).is_integer():
        raise InputError(f"sample_rate: expected a whole number of hertz, not {rate!r}")
    return int(float(rate))


def as_array(value: Any) -> Array:
    if hasattr(value, "detach"):  # a torch tensor, perhaps on a GPU or of a type that numpy lacks
        value = value.detach().cpu()
        value = (value.float() if value.is_floating_point() else value).numpy()
    try:
        return np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"audio: not an array of samples: {error}") from error


def _as_matrix(value: Any) -> Matrix:
    """(T, channels). Time is the longer axis."""
    samples = as_array(value)
    if samples.ndim == 3 and len(samples) == 1:  # a batch of one
        samples = samples[0]
    if samples.ndim == 1:
        samples = samples[:, None]
    elif samples.ndim == 2 and 0 < len(samples) < samples.shape[1]:
        samples = samples.T
    if (
        samples.ndim != 2
        or samples.dtype.kind not in "fiu"
        or not 0 < samples.shape[1] <= _MAX_CHANNELS
    ):
        raise InputError(
            "audio: expected a path, a file, or real numbers of shape (samples,), (samples, "
            f"channels) or (channels, samples), not {samples.dtype} of shape {np.shape(value)}"
        )
    return samples


def _from_samples(samples: Matrix, rate: int) -> Audio:
    zero, full_scale = 0.0, 1.0
    if samples.dtype.kind != "f":
        full_scale = 2.0 ** (8 * samples.itemsize - 1)
    if samples.dtype.kind == "u" and len(samples):  # They may fill fewer bits than the type has.
        zero = full_scale = 2.0 ** round(np.log2(max(samples.mean(), 1)))

    def read() -> Iterator[Matrix]:
        for start in range(0, len(samples), BLOCK_FRAMES):
            block = samples[start : start + BLOCK_FRAMES].astype(np.float64)
            yield ((block - zero) / full_scale).astype(np.float32)

    return Audio("audio", read, rate, samples.shape[1], len(samples))
