"""Opening audio from files, archives and commands."""

import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

import soundfile

from pembtools.base.arrays import Matrix
from pembtools.errors import InputError
from pembtools.formats.audio.choice import EVERYTHING, Choice
from pembtools.formats.audio.damage import Damage, Undecodable
from pembtools.formats.audio.headers import (
    head_of,
    is_compressed,
    lacks_samples,
    stated_wav_bytes,
    wav_goes_on,
)
from pembtools.formats.audio.scratch import BLOCK_FRAMES, Scratch
from pembtools.formats.streams import (
    Name,
    Readable,
    display_name,
    is_input_command,
    native_name,
    open_input,
    split_offset,
)
from pembtools.frontend.audio.sound import Audio
from pembtools.runtime.atomic import naming_failed_write

log = logging.getLogger(__name__)

_MOST_SCRATCH = 2**32  # bytes


@contextmanager
def open_audio(name: Name, choice: Choice = EVERYTHING) -> Iterator[Audio]:
    """Open a file or a command's output."""
    shown, is_named = display_name(name), name != "-" and not is_input_command(name)
    with ExitStack() as held:
        if not (is_named and os.path.isfile(path := Path(name))):
            in_archive = is_named and isinstance(name, str) and split_offset(name)[1] > 0
            with open_input(name) as stream:
                path = _copy(stream, held, stated_wav_bytes(stream) if in_archive else None)
        yield _open_file(path, shown, choice, held)


@contextmanager
def open_stream(stream: Readable, shown: str, choice: Choice) -> Iterator[Audio]:
    with ExitStack() as held:
        yield _open_file(_copy(stream, held), shown, choice, held)


def plain_info(path: Path) -> Any:
    """libsndfile's, for a file of bare samples. Its decoders stop at damage, or print to stderr."""
    if is_compressed(head_of(path)) or path.suffix.lower() == ".mp3" or wav_goes_on(path):
        return None
    try:
        info = soundfile.info(native_name(path))
    except (soundfile.LibsndfileError, TypeError):
        return None
    return None if info.subtype.startswith(("MPEG", "ALAC")) else info


def _copy(stream: Readable, held: ExitStack, size: int | None = None) -> Path:
    """Audio is read more than once."""
    path = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="pemb-audio-")), "audio")
    with naming_failed_write(path), open(path, "wb") as copy:
        left = size or sys.maxsize
        while left and (piece := stream.read(min(left, 2**20))):
            left -= copy.write(piece)
    return path


def _open_file(path: Path, shown: str, choice: Choice, held: ExitStack) -> Audio:
    info = plain_info(path)
    audio = _plain(path, info, shown, choice) if info else _decoded(path, shown, choice, held)
    if audio.damage and not choice.quiet:
        log.warning("%s: %s", shown, audio.damage)
    return audio.only(choice.channel)


def _decoded(path: Path, shown: str, choice: Choice, held: ExitStack) -> Audio:
    """Once, into a scratch file. If there is no room for that, anew for each reading."""
    from pembtools.formats.audio.decoder import open_decoder

    def decoded_anew() -> Iterator[Matrix]:
        with open_decoder(path, shown, choice._replace(time_limit=inf, quiet=True)) as again:
            yield from again.blocks()

    with open_decoder(path, shown, choice) as decoder:
        scratch = held.enter_context(closing(Scratch(decoder.channels, _room_for_scratch())))
        scratch.add_all(decoder.blocks())
    if scratch.failure:
        scratch.close()
    read = decoded_anew if scratch.failure else scratch.blocks
    return Audio(shown, read, decoder.rate, decoder.channels, decoder.frames, str(decoder.damage))


def _plain(path: Path, info: Any, shown: str, choice: Choice) -> Audio:
    choice.check_track(1, shown)
    choice.check_length(info.duration, info.samplerate, info.channels, shown)
    damage = Damage()
    if lacks_samples(head_of(path), info.extra_info, info.frames):
        if not info.frames:
            raise Undecodable.because(shown, "it ends after its header")
        damage.cut_off(info.duration)
    read = partial(_plain_blocks, path, info.frames, shown)
    return Audio(shown, read, info.samplerate, info.channels, info.frames, str(damage))


def _plain_blocks(path: Path, frames: int, shown: str) -> Iterator[Matrix]:
    """A file that is still being written is heard as far as it went when it was opened."""
    try:
        with soundfile.SoundFile(native_name(path)) as file:
            for first in range(0, frames, BLOCK_FRAMES):
                yield file.read(min(BLOCK_FRAMES, frames - first), "float32", always_2d=True)
    except soundfile.LibsndfileError as error:
        raise InputError(f"{shown}: cannot be read any more: {error.error_string}") from error


def _room_for_scratch() -> int:
    try:
        return min(_MOST_SCRATCH, shutil.disk_usage(tempfile.gettempdir()).free // 2)
    except OSError:
        return 0
