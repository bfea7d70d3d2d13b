"""Several recordings that start together, as the channels of one."""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from pembtools.base.arrays import Matrix
from pembtools.formats.audio.scratch import BLOCK_FRAMES
from pembtools.frontend.audio.sound import Audio, SampleCursor

_RATE = 16_000


def together(tracks: Sequence[Audio], name: str) -> Audio:
    """Each is mixed down. One that ends early goes on as silence."""
    frames = ceil(max(track.seconds for track in tracks) * _RATE)

    def read() -> Iterator[Matrix]:
        cursors = [SampleCursor(track.mono_blocks(_RATE)) for track in tracks]
        for first in range(0, frames, BLOCK_FRAMES):
            block = np.zeros((min(BLOCK_FRAMES, frames - first), len(tracks)), np.float32)
            for column, cursor in zip(block.T, cursors, strict=True):
                samples = cursor.read(first, first + len(block))
                column[: len(samples)] = samples
            yield block

    return Audio(name, read, _RATE, len(tracks), frames)
