"""Audio from files and commands, read in blocks."""

import logging
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

from pembtools.arrays import Array, Matrix, Vector
from pembtools.errors import InputError
from pembtools.formats.atomic import naming_full_disk
from pembtools.formats.audio.headers import (
    CUT_OFF,
    length_doubt,
    mend_wav_length,
    wav_claims_no_samples,
)
from pembtools.formats.streams import Name, display_name, is_input_command, open_input

log = logging.getLogger(__name__)

_BLOCK_FRAMES = 2**19


@dataclass(frozen=True)
class Audio:
    """Samples in [-1, 1] that can be read any number of times: a file, or (T, channels)."""

    name: str
    source: Path | Matrix
    rate: int
    channels: int
    frames: int
    channel: int | None = None  # the one to use; None takes all

    @classmethod
    def from_array(cls, samples: Array, rate: int, channel: int | None = None) -> "Audio":
        samples = np.asarray(samples)
        if samples.dtype.kind == "i":
            samples = samples / -float(np.iinfo(samples.dtype).min)
        if samples.ndim == 1:
            samples = samples[:, None]
        if samples.ndim != 2 or samples.dtype.kind != "f" or samples.shape[1] > 256:
            raise InputError(
                "audio: expected floats or signed integers of shape (samples,) or "
                f"(samples, channels), not {samples.dtype} of shape {samples.shape}"
            )
        return cls("audio", samples, rate, samples.shape[1], len(samples), channel)

    def __post_init__(self) -> None:
        if self.rate < 1000:
            raise InputError(f"{self.name}: a sample rate of {self.rate} Hz is too low for speech")
        if self.channel is not None and not 0 <= self.channel < self.channels:
            raise InputError(
                f"{self.name}: no channel {self.channel}: it has {self.channels}, counted from 0"
            )

    @property
    def seconds(self) -> float:
        return self.frames / self.rate

    def blocks(self, rate: int) -> Iterator[Matrix]:
        """Consecutive blocks at the given rate: (T, channels)."""
        return _resample(self._checked_blocks(), self.rate, rate)

    def mono_blocks(self, rate: int) -> Iterator[Vector]:
        mixed = (block.mean(axis=1, keepdims=True) for block in self._checked_blocks())
        return (block[:, 0] for block in _resample(mixed, self.rate, rate))

    def mono(self, rate: int) -> Vector:
        return np.concatenate([np.zeros(0, np.float32), *self.mono_blocks(rate)])

    def _checked_blocks(self) -> Iterator[Matrix]:
        position = 0
        for block in self._raw_blocks():
            if not np.isfinite(block).all():
                at = position + np.argmin(np.isfinite(block).all(axis=1))
                raise InputError(f"{self.name}: NaN or infinity at {at / self.rate:.2f} s")
            position += len(block)
            yield block if self.channel is None else block[:, [self.channel]]

    def _raw_blocks(self) -> Iterator[Matrix]:
        if not isinstance(self.source, Path):
            for start in range(0, self.frames, _BLOCK_FRAMES):
                yield self.source[start : start + _BLOCK_FRAMES].astype(np.float32)
            return
        position = 0
        try:
            for block in _file_blocks(self.source):
                position += len(block)
                yield block
        except soundfile.LibsndfileError as error:
            # libsndfile gives up part-way on some sound files, such as ffmpeg's own Opus.
            with _decoded_by_ffmpeg(self.source, self.name, self.rate) as decoded:
                seconds = soundfile.info(decoded).duration
                if seconds < self.seconds - 0.1:
                    raise InputError(
                        f"{self.name}: cut off or damaged: {seconds:.2f} s of "
                        f"{self.seconds:.2f} s can be decoded"
                    ) from error
                yield from _file_blocks(decoded, position)


class SampleCursor:
    """Slices of a stream of blocks, for starts that never move back."""

    def __init__(self, blocks: Iterable[Array]) -> None:
        self._blocks = iter(blocks)
        self._held: Array = np.zeros(0, np.float32)
        self._offset = 0

    def read(self, start: int, stop: int) -> Array:
        """Samples [start, stop), or fewer at the end of the stream."""
        assert start >= self._offset
        while self._offset + len(self._held) < stop:
            block = next(self._blocks, None)
            if block is None:
                break
            passed = min(start - self._offset, len(self._held))
            kept = self._held[passed:]
            self._held = np.concatenate([kept, block]) if len(kept) else block
            self._offset += passed
        return self._held[start - self._offset : stop - self._offset]


@contextmanager
def open_audio(name: Name, channel: int | None = None) -> Iterator[Audio]:
    """Open a file or a command's output. What libsndfile cannot read goes through ffmpeg."""
    shown = display_name(name)
    with ExitStack() as scratch:
        path = Path(name)
        if is_input_command(name) or not path.is_file() or _claims_no_samples(path):
            copy = scratch.enter_context(tempfile.NamedTemporaryFile(prefix="pemb-audio-"))
            with open_input(name) as stream, naming_full_disk(copy.name):
                shutil.copyfileobj(stream, copy)
                mend_wav_length(copy)
            path = Path(copy.name)
        try:
            info = soundfile.info(os.fsencode(path))
        except (soundfile.LibsndfileError, TypeError):
            info = None
        if info is None or not _is_read_whole(path, info.format, shown):
            path = scratch.enter_context(_decoded_by_ffmpeg(path, shown))
            info = soundfile.info(path)
        yield Audio(shown, path, info.samplerate, info.channels, info.frames, channel)


class _ForwardFile(soundfile.SoundFile):
    def seekable(self) -> bool:
        # soundfile otherwise seeks after each read, which makes the MP3 decoder glitch.
        return False


def _file_blocks(path: Path, start: int = 0) -> Iterator[Matrix]:
    with _ForwardFile(os.fsencode(path)) as file:
        if start:
            file.seek(min(start, file.frames))
        while len(block := file.read(_BLOCK_FRAMES, "float32", always_2d=True)):
            yield block


def _resample(blocks: Iterable[Matrix], old_rate: int, new_rate: int) -> Iterator[Matrix]:
    if old_rate == new_rate:
        yield from blocks
        return
    resampler = None
    for block in blocks:
        resampler = resampler or soxr.ResampleStream(old_rate, new_rate, block.shape[1])
        yield resampler.resample_chunk(np.ascontiguousarray(block))
    if resampler:
        yield resampler.resample_chunk(block[:0], last=True)


def _claims_no_samples(path: Path) -> bool:
    with open_input(path) as file:
        return wav_claims_no_samples(file)


def _is_read_whole(path: Path, kind: str, shown: str) -> bool:
    """Whether libsndfile will do. If it may stop early, ffmpeg is better."""
    doubt = length_doubt(path, kind)
    if doubt and not shutil.which("ffmpeg"):
        log.warning("%s: %s, so its end may be lost; install ffmpeg to be sure", shown, doubt)
        return True
    if doubt == CUT_OFF:
        log.warning("%s: %s; what is there is used", shown, doubt)
    return doubt is None


@contextmanager
def _decoded_by_ffmpeg(path: Path, shown: str, rate: int | None = None) -> Iterator[Path]:
    if not shutil.which("ffmpeg"):
        raise InputError(f"{shown}: not audio that libsndfile can read; install ffmpeg to try that")
    with tempfile.TemporaryDirectory(prefix="pemb-audio-") as folder:
        decoded = Path(folder, "decoded.au")  # libsndfile misreads ffmpeg's floats in Wave64
        command = ["ffmpeg", "-nostdin", "-v", "error", "-protocol_whitelist", "file"]
        command += ["-i", f"file:{path}", "-vn", *(["-ar", str(rate)] if rate else [])]
        command += ["-c:a", "pcm_f32be", str(decoded)]
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", check=False
        )
        if done.returncode:
            reason = (done.stderr.strip().splitlines() or ["no reason given"])[-1].split(": ")[-1]
            raise InputError(f"{shown}: not audio that libsndfile or ffmpeg can read: {reason}")
        yield decoded
