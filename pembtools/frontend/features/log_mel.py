"""The features of the small TDNN: log-mel energies relative to the level of the speech."""

from functools import cache

import kaldi_native_fbank as knf
import numpy as np

from pembtools.base.arrays import Matrix, Vector
from pembtools.frontend.features.fbank import MelEnergies

RATE = 16_000
BANDS = 80
FRAME_SHIFT = 160
LEVEL_FRAMES = 300
_FLOOR = 1e-5  # 50 dB under the level, so that an empty band looks the same in any recording


def relative_log_mel(samples: Vector) -> Matrix:
    return from_power_spectra(power_spectra(samples))


def power_spectra(samples: Vector) -> Matrix:
    return _mel_energies().power_spectra(samples)


def from_power_spectra(spectra: Matrix) -> Matrix:
    """Only the level is taken out. The long-term spectrum tells speakers in one room apart."""
    energies = spectra @ _mel_energies().filters
    powers = np.pad(energies.mean(axis=1, dtype=np.float64), LEVEL_FRAMES // 2, "symmetric")
    level = np.convolve(powers[:-1], np.full(LEVEL_FRAMES, 1 / LEVEL_FRAMES), "valid")
    level = np.maximum(level, 1e-12).astype(np.float32)
    return np.log(energies / level[:, None] + np.float32(_FLOOR))


@cache
def _mel_energies() -> MelEnergies:
    options = knf.FbankOptions()
    options.frame_opts.remove_dc_offset = False
    options.mel_opts.num_bins = BANDS
    options.mel_opts.high_freq = -400
    return MelEnergies(options)
