"""The samples of an Opus file from libopus, which libsndfile has.

It decodes speech at its own rate. FFmpeg goes through 48 kHz, and on its samples `--best` found a
speaker too many in a long talk. But libsndfile skips holes unseen, and gives up on some ends.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import soundfile

from pembtools.base.arrays import Matrix
from pembtools.formats.audio.damage import Damage
from pembtools.formats.streams import native_name


class _ForwardFile(soundfile.SoundFile):
    def seekable(self) -> bool:
        return False  # soundfile otherwise seeks after each read, which restarts the decoder.


def from_libopus(
    path: Path, blocks: Iterator[Matrix], rate: int, damage: Damage
) -> Iterator[Matrix]:
    """In place of FFmpeg's `blocks`, for as long as those show no damage."""
    block = next(blocks, None)
    with suppress(soundfile.LibsndfileError), _ForwardFile(native_name(path)) as sound:
        while block is not None and not damage and sound.samplerate == rate:
            samples = sound.read(len(block), "float32", always_2d=True)
            if samples.shape != block.shape:
                break
            yield samples
            block = next(blocks, None)
    if block is not None:
        yield block
        yield from blocks
