"""How loud each channel of a recording is, and the gain that makes up for it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector

FRAME_SECONDS = 0.032

# Powers, with 1 as full scale.
_STANDARD = 10**-1.8
_USUAL = 10**-4.0, 1.0


class Levels(NamedTuple):
    step: float  # seconds per frame
    power: Matrix  # (T, channels)
    offset: Vector  # (channels,) the mean of the samples


def measure_levels(blocks: Iterable[Matrix], rate: int, channels: int) -> Levels:
    size = round(FRAME_SECONDS * rate)
    powers, total = [np.zeros((0, channels))], np.zeros(channels)
    for block in in_multiples(blocks, size):
        frames = as_frames(block, size).astype(np.float64)
        powers.append(frames.var(axis=2))
        total += frames.mean(axis=2).sum(axis=0)
    power = np.concatenate(powers)
    return Levels(size / rate, power, total / max(len(power), 1))


def noise_power(power: Vector) -> float:
    """Of the quiet frames, digital silence included."""
    return float(np.percentile(power, 5)) if len(power) else 0.0


def speech_power(power: Vector) -> float:
    """Of the louder syllables. Neither long pauses nor a bang move it."""
    heard = power[power > 0]
    active = heard[heard > 10 * noise_power(heard)]
    return float(np.percentile(active if len(active) >= 10 else heard, 90)) if len(heard) else 0.0


def gain_for(power: float) -> float:
    """To a standard level. Speech at any usual level stays as it is."""
    if power == 0 or _USUAL[0] <= power <= _USUAL[1]:
        return 1.0
    return float(np.sqrt(_STANDARD / power))


def in_multiples(blocks: Iterable[Array], size: int) -> Iterator[Array]:
    """The same samples in blocks of whole frames, and at last the rest."""
    rest = None
    for block in blocks:
        joined = block if rest is None else np.concatenate([rest, block])
        whole = len(joined) // size * size
        rest = joined[whole:] if whole < len(joined) else None
        if whole:
            yield joined[:whole]
    if rest is not None:
        yield rest


def as_frames(block: Matrix, size: int) -> Array:
    """(T, channels) -> (frames, channels, size). A block under `size` is one short frame."""
    frames = block.reshape(-1, min(size, len(block)), block.shape[1])
    return np.ascontiguousarray(frames.transpose(0, 2, 1))
