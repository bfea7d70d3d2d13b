"""Which channels have a source of their own, by their levels alone. `echo` has the finer model."""

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.frontend.audio.levels import FRAME_SECONDS, noise_power, speech_power

_MARGIN = 4.0  # Own sound has so many times the power that leakage and noise explain.
_COPY = 0.1  # Two channels hear the same if a sound keeps this much on the way there and back.
_DECAY = 0.4  # of a sound's power per frame, as a room draws it out
_LEAST_FRAMES = round(0.3 / FRAME_SECONDS)
_MAX_IMBALANCE = 10**1.2


def own_sound(power: Matrix) -> dict[int, Array]:
    """For each channel with a source of its own, the frames in which that sounds: (T, C) -> (T,).

    Of channels that only repeat each other, the loudest stands for all.
    """
    levels = np.array([speech_power(column) for column in power.T])
    lasting = _drawn_out(power)
    leak = np.array(
        [_leak(power, lasting[:, c], power[:, c] > levels[c] / 10) for c in range(len(levels))]
    )
    sources: list[int] = []
    for channel in np.argsort(-levels, kind="stable").tolist():
        if all(leak[channel, other] * leak[other, channel] < _COPY for other in sources):
            sources.append(channel)
    own = {}
    for channel in sorted(sources):
        others = [other for other in sources if other != channel]
        own[channel] = audible(power[:, channel], lasting[:, others] @ leak[others, channel])
    return {channel: frames for channel, frames in own.items() if frames.sum() >= _LEAST_FRAMES}


def audible(power: Vector, leaked: Vector | float = 0.0) -> Array:
    """The frames of a channel that stand out from its noise, and from what leaks in."""
    return power > _MARGIN * (leaked + noise_power(power)) + 1e-4 * speech_power(power)


def balancing_gains(power: Matrix, own: dict[int, Array]) -> Vector:
    """For a mix in which a faint speaker with a channel of their own is still heard: (C,)."""
    gains = np.ones(power.shape[1])
    levels = np.array([np.percentile(power[frames, c], 90) for c, frames in own.items()])
    gains[list(own)] = np.sqrt(np.maximum(levels.max(initial=0) / _MAX_IMBALANCE / levels, 1))
    return gains


def _drawn_out(power: Matrix) -> Matrix:
    """Leakage comes late and dies slowly, and the channels' frames need not line up."""
    lasting = power.copy()
    lasting[:-1] = np.maximum(lasting[:-1], _DECAY * power[1:])
    for lag in range(1, 12):
        lasting[lag:] = np.maximum(lasting[lag:], _DECAY ** (lag - 1) * power[:-lag])
    return lasting


def _leak(power: Matrix, source: Vector, loud: Array) -> Vector:
    """The share of one channel's power that reaches each: (T, C), (T,), (T,) -> (C,).

    The lowest ratios come from the moments in which the source talks alone.
    """
    if loud.sum() < _LEAST_FRAMES:
        return np.zeros(power.shape[1])
    ratios = np.sort(power[loud] / source[loud, None], axis=0)
    lowest = ratios[max(_LEAST_FRAMES, len(ratios) // 100) - 1]
    alone = (ratios <= 20 * lowest).sum(axis=0)
    return ratios[alone * 3 // 4, np.arange(power.shape[1])]
