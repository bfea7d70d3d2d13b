"""Writing audio files in blocks."""

import io
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from pembtools.base.arrays import Array
from pembtools.errors import InputError
from pembtools.formats.streams import Name, open_output
from pembtools.frontend.audio.sound import Audio
from pembtools.runtime.progress import stage

log = logging.getLogger(__name__)

_MP3_RATE = 16_000


def write_audio(name: Name, blocks: Iterable[Array], rate: int, channels: int = 1) -> None:
    """16-bit samples, which Kaldi reads: FLAC if the name says so, and otherwise WAV."""
    suffix = "" if str(name).startswith("|") else Path(name).suffix.lower()
    if suffix not in ("", ".wav", ".flac"):
        raise InputError(f"{name}: audio is written as .wav or .flac")
    clipped = 0
    try:
        with open_output(name) as stream, _seekable(stream) as file:
            kind = "FLAC" if suffix == ".flac" else "WAV"
            # On Windows, libsndfile has other descriptors than Python.
            target = file if os.name == "nt" else os.dup(file.fileno())
            with soundfile.SoundFile(target, "w", rate, channels, "PCM_16", format=kind) as out:
                for block in blocks:
                    clipped += int(np.sum(np.abs(block) > 1))
                    out.write(np.clip(np.round(block * 32768), -32768, 32767).astype(np.int16))
                if kind == "FLAC" and not out.frames:  # libsndfile would write no header.
                    raise InputError(f"{name}: there are no samples, which only .wav can hold")
    except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts a full write
        raise InputError(f"{name}: cannot be written; is the disk full? {error}") from error
    if clipped:
        log.warning("%s: %d samples were clipped", name, clipped)


def encode_mp3(audio: Audio) -> bytes:
    """Small, and of a constant bit rate, in which every browser seeks exactly."""
    encoded, done = io.BytesIO(), 0
    settings = {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": 0.85}
    with (
        soundfile.SoundFile(encoded, "w", _MP3_RATE, 1, **settings) as out,
        stage("encoding", audio.seconds) as reached,
    ):
        for block in audio.mono_blocks(_MP3_RATE):
            out.write(np.clip(block, -1, 1))
            reached((done := done + len(block)) / _MP3_RATE)
    return encoded.getvalue()


@contextmanager
def _seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """The header gets its length last, which a pipe does not allow."""
    if stream.seekable() and isinstance(stream.name, str) and not stream.name.startswith("<"):
        yield stream
        return
    with tempfile.TemporaryFile() as scratch:
        yield scratch
        scratch.seek(0)
        shutil.copyfileobj(scratch, stream)
