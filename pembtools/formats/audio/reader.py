"""Opening audio from files, archives and commands."""

import logging
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from pembtools.base.arrays import Matrix
from pembtools.errors import InputError
from pembtools.formats.audio.ffmpeg import Choice, Track, check_track, decoded_tracks, has_ffmpeg
from pembtools.formats.audio.headers import (
    CUT_OFF,
    length_doubt,
    mend_wav_length,
    stated_wav_bytes,
    wav_claims_no_samples,
)
from pembtools.formats.streams import Name, display_name, is_input_command, open_input, split_offset
from pembtools.frontend.audio.sound import Audio
from pembtools.runtime.atomic import naming_full_disk

log = logging.getLogger(__name__)

BLOCK_FRAMES = 2**19


EVERYTHING = Choice()


@contextmanager
def open_audio(name: Name, choice: Choice = EVERYTHING) -> Iterator[Audio]:
    """Open a file or a command's output. What libsndfile cannot read goes through ffmpeg."""
    shown, path = display_name(name), Path(name)
    if not is_input_command(name) and path.is_file() and not _claims_no_samples(path):
        with _open_file(path, shown, choice) as audio:
            yield audio
        return
    in_archive = isinstance(name, str) and not is_input_command(name) and split_offset(name)[1] > 0
    with tempfile.TemporaryDirectory(prefix="pemb-audio-") as folder:
        with open_input(name) as stream:
            copy = _copy(stream, Path(folder), in_archive)
        with _open_file(copy, shown, choice) as audio:
            yield audio


@contextmanager
def open_stream(stream: IO[bytes], shown: str, choice: Choice) -> Iterator[Audio]:
    with (
        tempfile.TemporaryDirectory(prefix="pemb-audio-") as folder,
        _open_file(_copy(stream, Path(folder), in_archive=False), shown, choice) as audio,
    ):
        yield audio


def _copy(stream: IO[bytes], folder: Path, in_archive: bool) -> Path:
    """Audio is read more than once. In an archive, a recording ends where its header says."""
    with naming_full_disk(path := folder / "audio"), open(path, "w+b") as copy:
        if in_archive and (left := stated_wav_bytes(stream)):
            while left and (piece := stream.read(min(left, 2**20))):
                left -= copy.write(piece)
        else:
            shutil.copyfileobj(stream, copy)
            mend_wav_length(copy)
    return path


@contextmanager
def _open_file(path: Path, shown: str, choice: Choice) -> Iterator[Audio]:
    if _suits_libsndfile(path, shown):
        check_track(choice.track, 1, shown)
        info = soundfile.info(_native(path))
        choice.check_length(info.duration, info.samplerate, info.channels, shown)
        read = partial(_blocks_by_any_means, path, shown, choice)
        yield Audio(shown, read, info.samplerate, info.channels, info.frames).only(choice.channel)
        return
    with decoded_tracks(path, shown, choice) as tracks:
        audio = _side_by_side(tracks, shown)
        choice.check_length(audio.seconds, audio.rate, audio.channels, shown)
        yield audio.only(choice.channel)


def _claims_no_samples(path: Path) -> bool:
    with open_input(path) as file:
        return wav_claims_no_samples(file)


def _suits_libsndfile(path: Path, shown: str) -> bool:
    """If it may stop early, ffmpeg is better."""
    try:
        doubt = length_doubt(path, soundfile.info(_native(path)).format)
    except (soundfile.LibsndfileError, TypeError):
        return False
    if doubt and not has_ffmpeg():
        log.warning("%s: %s, so some may be lost; install ffmpeg to be sure", shown, doubt)
        return True
    if doubt == CUT_OFF:
        log.warning("%s: %s; what is there is used", shown, doubt)
    return doubt is None


def _native(path: Path) -> str | bytes:
    """Only bytes can name every file on Unix, and only text on Windows."""
    return str(path) if os.name == "nt" else os.fsencode(path)


class _ForwardFile(soundfile.SoundFile):
    def seekable(self) -> bool:
        # soundfile otherwise seeks after each read, which makes the MP3 decoder glitch.
        return False


def _blocks(path: Path, start: int = 0) -> Iterator[Matrix]:
    with _ForwardFile(_native(path)) as file:
        if start:
            file.seek(min(start, file.frames))
        while len(block := file.read(BLOCK_FRAMES, "float32", always_2d=True)):
            yield block


def _blocks_by_any_means(path: Path, shown: str, choice: Choice) -> Iterator[Matrix]:
    """libsndfile gives up part-way on some sound files, such as ffmpeg's own Opus."""
    position = 0
    try:
        for block in _blocks(path):
            position += len(block)
            yield block
    except soundfile.LibsndfileError as error:
        stated = soundfile.info(_native(path))
        whole = choice._replace(track=0, self_contained=True)
        with decoded_tracks(path, shown, whole, stated.samplerate) as ((decoded, _),):
            yield from _blocks(decoded, position)  # A stream makes use of what there is.
            seconds = soundfile.info(decoded).duration
            if seconds < stated.duration - 0.1:
                raise InputError(
                    f"{shown}: cut off or damaged: {seconds:.2f} s of {stated.duration:.2f} s "
                    "can be decoded"
                ) from error


def _side_by_side(tracks: Sequence[Track], shown: str) -> Audio:
    """The channels of all tracks, with silence before a late start and after an early end."""
    infos = [soundfile.info(track.file) for track in tracks]
    rate, channels = infos[0].samplerate, sum(info.channels for info in infos)
    delays = [round(track.delay * rate) for track in tracks]
    frames = max(delay + info.frames for delay, info in zip(delays, infos, strict=True))

    def part(file: Path, first: int, size: int) -> Matrix:
        lead = min(max(-first, 0), size)
        samples, _ = soundfile.read(
            file, size - lead, max(first, 0), dtype="float32", always_2d=True
        )
        return np.pad(samples, ((lead, size - lead - len(samples)), (0, 0)))

    def read() -> Iterator[Matrix]:
        for first in range(0, frames, BLOCK_FRAMES):
            size, pairs = min(BLOCK_FRAMES, frames - first), zip(tracks, delays, strict=True)
            yield np.hstack([part(track.file, first - delay, size) for track, delay in pairs])

    return Audio(shown, read, rate, channels, frames)
