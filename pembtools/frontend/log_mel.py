"""The features of the small TDNN: log-mel energies relative to the level of the speech."""

from functools import cache

import kaldi_native_fbank as knf
import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from pembtools.arrays import Matrix, Vector

RATE = 16_000
BANDS = 80
FRAME_SHIFT = 160
FRAME_LENGTH = 400
LEVEL_FRAMES = 300
_FFT_SIZE = 512
_PREEMPHASIS = 0.97
_FLOOR = 1e-5  # 50 dB under the level, so that an empty band looks the same in any recording


def mel_energies(samples: Vector) -> Matrix:
    """Kaldi's fbank before the log, with `--snip-edges=false`: (samples,) -> (T, BANDS).

    kaldi-native-fbank gives the same numbers one frame at a time. One FFT over all frames is
    several times faster, which counts next to so small a net.
    """
    count = max(1, (len(samples) + FRAME_SHIFT // 2) // FRAME_SHIFT)
    padded = np.pad(samples, ((FRAME_LENGTH - FRAME_SHIFT) // 2, FRAME_LENGTH), "symmetric")
    # The window is 0 at a frame's first sample, so pre-emphasis can precede the framing.
    emphasised = padded - np.float32(_PREEMPHASIS) * np.roll(padded, 1)
    frames = np.lib.stride_tricks.sliding_window_view(emphasised, FRAME_LENGTH)[::FRAME_SHIFT]
    window, filters = _window_and_filters()
    spectrum = scipy.fft.rfft(frames[:count] * window, _FFT_SIZE)
    return (spectrum.real**2 + spectrum.imag**2) @ filters


def relative_log_mel(samples: Vector) -> Matrix:
    """Only the level is taken out. The long-term spectrum tells speakers in one room apart."""
    energies = mel_energies(samples)
    level = uniform_filter1d(energies.mean(axis=1, dtype=np.float64), LEVEL_FRAMES)
    level = np.maximum(level, 1e-12).astype(np.float32)
    return np.log(energies / level[:, None] + np.float32(_FLOOR))


@cache
def _window_and_filters() -> tuple[Vector, Matrix]:
    options = knf.FbankOptions()
    options.mel_opts.num_bins = BANDS
    options.mel_opts.high_freq = -400
    window = np.array(knf.FeatureWindowFunction(options.frame_opts).window, np.float32)
    filters = np.array(knf.MelBanks(options.mel_opts, options.frame_opts).get_matrix(), np.float32)
    return window, np.ascontiguousarray(filters.T)
