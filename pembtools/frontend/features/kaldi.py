"""Kaldi's fbank and MFCC features, and its sliding mean normalisation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import kaldi_native_fbank as knf
import numpy as np

from pembtools.base.arrays import Matrix, Vector
from pembtools.frontend.features.fbank import MelEnergies

# Kaldi's option -> its group and name in kaldi-native-fbank.
_OPTIONS = {
    "sample-frequency": ("frame_opts", "samp_freq"),
    "frame-length": ("frame_opts", "frame_length_ms"),
    "frame-shift": ("frame_opts", "frame_shift_ms"),
    "preemphasis-coefficient": ("frame_opts", "preemph_coeff"),
    "remove-dc-offset": ("frame_opts", "remove_dc_offset"),
    "window-type": ("frame_opts", "window_type"),
    "round-to-power-of-two": ("frame_opts", "round_to_power_of_two"),
    "blackman-coeff": ("frame_opts", "blackman_coeff"),
    "snip-edges": ("frame_opts", "snip_edges"),
    "num-mel-bins": ("mel_opts", "num_bins"),
    "low-freq": ("mel_opts", "low_freq"),
    "high-freq": ("mel_opts", "high_freq"),
}
# Audio is resampled as needed, and never dithered, so that a run repeats exactly.
_IGNORED = {"dither", "allow-downsample", "allow-upsample", "vtln-low", "vtln-high"}
_WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")


class KaldiFeatures:
    """What compute-fbank-feats or compute-mfcc-feats gives for the same options."""

    def __init__(
        self, kind: Literal["fbank", "mfcc"], options: Mapping[str, str], gain: float = 32768.0
    ) -> None:
        self._options: Any = knf.FbankOptions() if kind == "fbank" else knf.MfccOptions()
        self._computer = knf.OnlineFbank if kind == "fbank" else knf.OnlineMfcc
        self._gain = np.float32(gain)  # Kaldi reads samples as 16-bit integers
        self._options.frame_opts.dither = 0
        for name, value in options.items():
            if name not in _IGNORED:
                self._set(name, value)
        self._check()
        frame = self._options.frame_opts
        self.rate = round(frame.samp_freq)
        self.shift = int(self.rate * 0.001 * frame.frame_shift_ms)  # in samples
        self.length = int(self.rate * 0.001 * frame.frame_length_ms)
        self.dim = int(self._computer(self._options).dim)

    def __call__(self, samples: Vector) -> Matrix:
        """(samples,) in [-1, 1] -> (T, dim). Even the shortest clip gives a frame."""
        computer = self._computer(self._options)
        padded = np.pad(samples, (0, max(0, self.length - len(samples))))
        computer.accept_waveform(self.rate, padded * self._gain)
        computer.input_finished()
        return np.array([computer.get_frame(t) for t in range(computer.num_frames_ready)])

    def plain_fbank(self) -> Callable[[Vector], Matrix]:
        """The same but faster, for log-mel energies with `--snip-edges=false` and nothing more."""
        energies, floor = MelEnergies(self._options), np.finfo(np.float32).eps
        return lambda samples: np.log(np.maximum(energies(samples * self._gain), floor))

    def _set(self, name: str, value: str) -> None:
        group, field = _OPTIONS.get(name, ("", name.replace("-", "_")))
        owner = getattr(self._options, group) if group else self._options
        current = getattr(owner, field, None)
        if not isinstance(current, bool | int | float | str) or field.startswith("_"):
            raise ValueError(f"--{name} is not an option of these features")
        try:
            if isinstance(current, bool):
                setattr(owner, field, {"true": True, "false": False}[value.lower()])
            else:
                setattr(owner, field, type(current)(value))
        except (KeyError, ValueError, TypeError) as error:
            raise ValueError(f"--{name} cannot be {value}") from error

    def _check(self) -> None:
        """kaldi-native-fbank ends the whole process on options that make no sense."""
        frame, mel = self._options.frame_opts, self._options.mel_opts
        top = frame.samp_freq / 2
        high = mel.high_freq if mel.high_freq > 0 else top + mel.high_freq
        checks = {
            "--sample-frequency is out of range": 1000 <= frame.samp_freq <= 192_000,
            "--frame-shift and --frame-length must be from 2 to 1000 ms": (
                2 <= frame.frame_shift_ms <= frame.frame_length_ms <= 1000
            ),
            f"--window-type must be one of {', '.join(_WINDOWS)}": frame.window_type in _WINDOWS,
            "--preemphasis-coefficient must be from 0 to 1": 0 <= frame.preemph_coeff <= 1,
            "--low-freq and --high-freq do not fit the rate": 0 <= mel.low_freq < high <= top,
            "--num-mel-bins must be from 3 to 512": 3 <= mel.num_bins <= 512,
            "--num-ceps is above --num-mel-bins": (
                1 <= getattr(self._options, "num_ceps", 1) <= mel.num_bins
            ),
        }
        for problem, holds in checks.items():
            if not holds:
                raise ValueError(problem)


@dataclass(frozen=True)
class SlidingCmn:
    """apply-cmvn-sliding, with the defaults of Kaldi's x-vector recipes."""

    window: int = 300
    center: bool = True
    norm_vars: bool = False
    min_window: int = 100

    def __call__(self, features: Matrix) -> Matrix:
        count, t = len(features), np.arange(len(features))
        if self.center:
            start = np.maximum(t - self.window // 2, 0)
            end = start + self.window
        else:
            start, end = np.maximum(t - self.window, 0), np.maximum(t + 1, self.min_window)
        start, end = np.maximum(start - np.maximum(end - count, 0), 0), np.minimum(end, count)

        def local_mean(values: Matrix) -> Matrix:
            sums = np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0, dtype=np.float64)
            return (sums[end] - sums[start]) / (end - start)[:, None]

        mean = local_mean(features)
        normalised = features - mean
        if self.norm_vars:
            normalised /= np.sqrt(np.maximum(local_mean(features**2) - mean**2, 1e-10))
        return normalised.astype(np.float32)
