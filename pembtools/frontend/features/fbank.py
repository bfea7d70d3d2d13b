"""Kaldi's mel energies for all frames at once.

kaldi-native-fbank, which supplies the window and the filters, gives the same numbers one frame at
a time. One FFT over all frames takes 2 s of one core for an hour of audio, not 7, which
benchmarks/twins.py measures. Training the built-in extractor also needs the spectra, which that
library does not give.
"""

from typing import Any

import kaldi_native_fbank as knf
import numpy as np

from pembtools.base.arrays import Matrix, Vector


class MelEnergies:
    def __init__(self, options: Any) -> None:
        """From a `knf.FbankOptions`."""
        self._frame = frame = options.frame_opts
        self._window = np.array(knf.FeatureWindowFunction(frame).window, np.float32)
        filters = np.array(knf.MelBanks(options.mel_opts, frame).get_matrix(), np.float32)
        self.filters = np.ascontiguousarray(filters.T)
        self._shift = round(frame.samp_freq * frame.frame_shift_ms / 1000)

    def __call__(self, samples: Vector) -> Matrix:
        """With `--snip-edges=false`: (samples,) -> (T, bands)."""
        return self.power_spectra(samples) @ self.filters

    def power_spectra(self, samples: Vector) -> Matrix:
        length, shift = len(self._window), self._shift
        count = max(1, (len(samples) + shift // 2) // shift)
        padded = np.pad(samples, (length // 2 - shift // 2, length), "symmetric")
        emphasis = np.float32(self._frame.preemph_coeff)
        raw, emphasised = (
            np.lib.stride_tricks.sliding_window_view(signal, length)[::shift][:count]
            for signal in (padded, padded - emphasis * np.roll(padded, 1))
        )
        size = 2 * (len(self.filters) - 1)
        whole = np.zeros((count, size), np.float32)
        frames = np.multiply(emphasised, self._window, out=whole[:, :length])
        frames[:, 0] = (1 - emphasis) * raw[:, 0] * self._window[0]  # It has no sample before it.
        if self._frame.remove_dc_offset:
            frames -= (1 - emphasis) * raw.mean(axis=1, keepdims=True) * self._window
        # Only if it pads nothing and scales the result does numpy take its fast float32 path.
        spectrum = np.fft.rfft(whole, norm="forward").astype(np.complex64, copy=False)
        return (spectrum.real**2 + spectrum.imag**2) * np.float32(size**2)
