"""From several channels to one, without losing what any of them holds."""

from collections.abc import Iterable, Iterator

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.frontend.audio.levels import as_frames, in_multiples

_FRAME_SECONDS = 0.1
_CANCELLING = 0.7  # of the power that unrelated channels would add up to


def mix_down(blocks: Iterable[Matrix], rate: int) -> Iterator[Vector]:
    """The mean of the channels. Wherever they would cancel, the opposed ones are inverted."""
    size, last = round(_FRAME_SECONDS * rate), None
    for block in in_multiples(blocks, size):
        frames = as_frames(block, size)
        signs = _signs(frames)
        before = np.concatenate([signs[:1] if last is None else last, signs[:-1]])
        last = signs[-1:]
        if (signs < 0).any() or (before < 0).any():
            fade = np.minimum(10 * np.arange(frames.shape[2], dtype=np.float32) / size, 1)
            frames = frames * (before + (signs - before) * fade)  # A jump would click.
        yield frames.mean(axis=1).ravel()


def with_channels(block: Matrix, channels: int, rate: int) -> Matrix:
    """If it has another number of them, each gets the mix."""
    if block.shape[1] == channels:
        return block
    return np.repeat(np.concatenate([*mix_down([block], rate)])[:, None], channels, axis=1)


def _signs(frames: Array) -> Array:
    """(frames, channels, size) -> (frames, channels, 1)."""
    centred = frames - frames.mean(axis=2, keepdims=True)
    products = centred @ centred.transpose(0, 2, 1)
    power = products.diagonal(axis1=1, axis2=2)
    cancels = products.sum(axis=(1, 2)) < _CANCELLING * power.sum(axis=1)
    opposed = products[np.arange(len(frames)), power.argmax(axis=1)] < 0
    inverted = cancels[:, None] & (opposed != opposed[:, :1])
    return np.where(inverted, np.float32(-1), np.float32(1))[:, :, None]
