"""The path by which sound from one channel reaches another, late and through a room.

The model is in powers, so it needs no common clock and no linear loudspeaker:

    echo[t, band] = sum over sources and lags of gain[band] * decay[lag] * source[t - lag, band]
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.frontend.audio.levels import FRAME_SECONDS, as_frames, in_multiples
from pembtools.timeline import true_runs

RATE = 8_000

_FRAME = round(FRAME_SECONDS * RATE)
_BAND_EDGES = np.array([100, 350, 600, 900, 1250, 1650, 2150, 2750, 3500]) * _FRAME // RATE
_EARLY, _LATE = 2, 56  # lags, in frames: up to 1.8 s
_LATEST_ONSET = 20  # frames; a path starts within so many
_BLOCK = 8000  # frames that share one path, as people move and turn the volume up
_ITERATIONS = 25
_ALONE = 4.0  # A band within so many times its predicted power holds only echo and noise.
_OWN = 2.2  # Own sound has so many times that power, as a geometric mean over the bands.
_STILL_OWN = 1.1  # Its faint edges need less.
_MASKED = 2  # frames at each end of a word that sink into the echo


def band_powers(blocks: Iterable[Matrix]) -> Array:
    """Of blocks (T, channels) at `RATE`: (frames, channels, bands)."""
    powers = []
    for block in in_multiples(blocks, _FRAME):
        frames = as_frames(block, _FRAME)
        spectra = np.abs(np.fft.rfft(frames * np.hamming(frames.shape[2]), _FRAME)) ** 2
        powers.append(np.add.reduceat(spectra, _BAND_EDGES, axis=2)[..., :-1].astype(np.float32))
    return np.concatenate(powers)


def only_echo(powers: Array, channel: int, sources: Sequence[int]) -> Array:
    """The frames in which a channel holds what the sources explain, and nothing more: (frames,)."""
    parts = np.array_split(powers, -(-len(powers) // _BLOCK))
    return np.concatenate([_only_echo(own.astype(float), channel, sources) for own in parts])


@dataclass
class _Path:
    past: Array  # (T, bands, lags) the source's power
    gain: Vector
    decay: Vector

    @classmethod
    def first_guess(cls, source: Matrix, heard: Matrix) -> "_Path":
        """At the true delay, the channel is never much quieter than its share of the source."""
        padded = np.pad(source, ((_LATE, _EARLY), (0, 0)))
        past = sliding_window_view(padded, _LATE + _EARLY + 1, axis=0)[..., ::-1]
        total, here = past.sum(axis=1), heard.sum(axis=1)
        loud = total > 0.1 * np.percentile(source.sum(axis=1), 95)
        least = [
            np.percentile(here[rows] / total[rows, lag], 5) if rows.any() else 0.0
            for lag, rows in enumerate(loud.T[:_LATEST_ONSET])
        ]
        since = np.arange(past.shape[2]) - np.argmax(least)
        decay = 0.5 * max(least) * (np.where(since < 0, 0.1, 0.6) ** np.abs(since) + 1e-3)
        return cls(np.ascontiguousarray(past), np.ones(source.shape[1]), decay)

    def echo(self) -> Matrix:
        return self.gain * (self.past @ self.decay)

    def improve(self, wanted: Matrix, given: Matrix) -> None:
        """The multiplicative step of Itakura-Saito NMF, at half its size for each factor."""
        drawn_out, flat = self.past @ self.decay, self.past.reshape(-1, len(self.decay))
        by_lag = ((own * self.gain).ravel() @ flat + 1e-30 for own in (wanted, given))
        self.decay = self.decay * np.sqrt(np.divide(*by_lag))
        self.gain *= np.sqrt(
            np.divide(*((own * drawn_out).sum(axis=0) + 1e-30 for own in (wanted, given)))
        )


def _only_echo(powers: Array, channel: int, sources: Sequence[int]) -> Array:
    heard = powers[:, channel]
    noise = np.percentile(heard, 5, axis=0) + 1e-6 * heard.mean(axis=0) + 1e-20
    paths = [_Path.first_guess(powers[:, source], heard) for source in sources]
    for _ in range(_ITERATIONS):
        predicted = sum((path.echo() for path in paths), noise)
        # The channel's own speech would pull the fit up, so only what is near it counts.
        is_alone = (heard < _ALONE * predicted) & (_excess(heard, predicted, noise) < _ALONE)[
            :, None
        ]
        for path in paths:
            path.improve(is_alone * heard / predicted**2, is_alone / predicted)
    echo = sum((path.echo() for path in paths), np.zeros(heard.shape))
    excess, is_echo = _excess(heard, echo + noise, noise), echo.sum(axis=1) > noise.sum()
    for first, last in true_runs(excess > _STILL_OWN):
        if excess[first:last].max() >= _OWN:
            is_echo[max(0, first - _MASKED) : last + _MASKED] = False
    return is_echo


def _excess(heard: Matrix, predicted: Matrix, noise: Vector) -> Vector:
    """The ratio in each frame, as a geometric mean over its bands and its two neighbours."""
    logs = np.log(np.maximum(heard, noise) / predicted).mean(axis=1)
    return np.exp(np.convolve(np.pad(logs, 1, "edge"), np.ones(3) / 3, "valid"))
