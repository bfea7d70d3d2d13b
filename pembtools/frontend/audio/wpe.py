"""Dereverberation by weighted prediction error, block by block, on nara_wpe."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from nara_wpe.utils import istft, stft
from nara_wpe.wpe import wpe_v8

from pembtools.base.arrays import Matrix

_CROSSFADE_SECONDS = 1.0
_FRAMES_PER_UNKNOWN = 4  # with fewer, the filter fits the speech itself and removes it


@dataclass(frozen=True)
class WpeOptions:
    """The paper's settings. Lengths are in seconds; taps and delay are in frames."""

    block: float = 100.0
    frame_length: float = 0.032
    frame_shift: float = 0.008
    taps: int = 30
    delay: int = 3
    iterations: int = 3


def dereverberate(blocks: Iterable[Matrix], rate: int, options: WpeOptions) -> Iterator[Matrix]:
    """Blocks (T, channels) of any lengths in, the same number of samples out.

    Each filter block also covers the end of the one before, and the two are cross-faded there.
    """
    length = round(options.block * rate)
    overlap = min(round(_CROSSFADE_SECONDS * rate), length // 4)
    fade = np.sin(np.linspace(0, np.pi / 2, overlap))[:, None] ** 2
    tail = None
    for samples, is_last in _overlapping(blocks, length, overlap):
        clean = dereverberate_block(samples, rate, options)
        if tail is not None:
            clean[:overlap] = (1 - fade) * tail + fade * clean[:overlap]
        tail = clean[-overlap:]
        yield clean if is_last else clean[:-overlap]


def dereverberate_block(samples: Matrix, rate: int, options: WpeOptions) -> Matrix:
    """One filter for all of (T, channels). A clip too short to estimate it passes through."""
    size, shift = round(options.frame_length * rate), round(options.frame_shift * rate)
    size = max(2, round(size / shift)) * shift  # nara_wpe needs whole shifts per frame
    size += size % 2 * shift
    heard = np.count_nonzero(samples.any(axis=1)) / shift
    if heard < _FRAMES_PER_UNKNOWN * options.taps * samples.shape[1] + options.delay:
        return samples.copy()
    spectrum = stft(samples.T.astype(np.float64), size, shift).transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        for band in spectrum:
            if band.any():
                clean = wpe_v8(band, options.taps, options.delay, options.iterations)
                if np.isfinite(clean).all():
                    band[:] = clean
    clean = istft(spectrum.transpose(1, 2, 0), size, shift)
    return clean.T[: len(samples)].astype(np.float32)


def _overlapping(
    blocks: Iterable[Matrix], length: int, overlap: int
) -> Iterator[tuple[Matrix, bool]]:
    """Stretches of `length` samples. A short remainder joins the last one."""
    held: list[Matrix] = []
    for block in blocks:
        held.append(block)
        while sum(map(len, held)) > length + length // 2:
            samples = np.concatenate(held)
            yield samples[:length], False
            held = [samples[length - overlap :]]
    if held:
        yield np.concatenate(held), True
