"""Audio that is read once, as it comes: raw samples, a WAV stream, or what ffmpeg decodes."""

import io
import logging
import os
import queue
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from pembtools.base.arrays import Matrix
from pembtools.errors import InputError
from pembtools.formats.audio.ffmpeg import ON_A_PIPE, has_ffmpeg
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.streams import display_name

log = logging.getLogger(__name__)

_READ_BYTES, _WAITING_READS = 8192, 256
_STALL_SECONDS = 5.0
_RAW = {"s16le": ("i", 2), "f32le": ("f", 4)}
_WAV_KINDS, _EXTENSIBLE = {1: "i", 3: "f"}, 0xFFFE


class LiveInput(NamedTuple):
    rate: int
    channels: int
    blocks: Iterator[Matrix]  # (T, channels), with 1 as full scale


class _Layout(NamedTuple):
    kind: str  # "i" or "f"
    width: int  # bytes per sample
    rate: int
    channels: int


@contextmanager
def open_live(
    name: str, raw: str | None, rate: int, should_stop: Callable[[], bool]
) -> Iterator[LiveInput]:
    """The blocks end with the input, or soon after `should_stop` says so."""
    if name != "-" and not raw and Path(name).is_file():
        with open_audio(Path(name)) as audio:
            yield LiveInput(
                audio.rate, audio.channels, _until(should_stop, audio.read(), audio.rate)
            )
        return
    shown = display_name(name)
    with ExitStack() as stack:
        pipe = _Pipe(sys.stdin.buffer if name == "-" else Path(name), shown, should_stop)
        layout = _Layout(*_RAW[raw], rate, 1) if raw else _wav_layout(pipe)
        if layout is None and pipe.taken:
            pipe = stack.enter_context(_through_ffmpeg(pipe))
            if (layout := _wav_layout(pipe)) is None and not should_stop():
                cause = "not audio that ffmpeg can read; for samples, give --raw"
                raise InputError(f"{shown}: {cause}")
        elif layout is None and not should_stop():
            log.warning("%s is empty", shown)
        layout = layout or _Layout("i", 2, rate, 1)
        yield LiveInput(layout.rate, layout.channels, _decoded(pipe, layout))


class _Pipe:
    """A thread reads ahead, so that a recorder is not held up by a slow step."""

    def __init__(
        self, source: IO[bytes] | Path, name: str, should_stop: Callable[[], bool] | None = None
    ) -> None:
        self.name, self.taken = name, b""  # all that `read` has returned
        self._should_stop, self._held, self._has_ended = should_stop, b"", False
        self._queue: queue.Queue[bytes | OSError] = queue.Queue(_WAITING_READS)
        threading.Thread(target=self._fill, args=(source,), daemon=True).start()

    def read(self, size: int) -> bytes:
        while len(self._held) < size and (more := self._next()):
            self._held += more
        part, self._held = self._held[:size], self._held[size:]
        self.taken += part
        return part

    def rest(self) -> Iterator[bytes]:
        yield self._held
        yield from iter(self._next, b"")

    def _next(self) -> bytes:
        since, has_warned = time.monotonic(), self._should_stop is None
        while not self._has_ended:
            try:
                if isinstance(data := self._queue.get(timeout=0.1), OSError):
                    raise InputError(f"{self.name}: cannot be read: {data.strerror}")
                self._has_ended = not data
                return data
            except queue.Empty:
                self._has_ended = bool(self._should_stop and self._should_stop())
            if time.monotonic() - since > _STALL_SECONDS and not has_warned:
                log.warning("%s has sent nothing for %.0f s; waiting", self.name, _STALL_SECONDS)
                has_warned = True
        return b""

    def _fill(self, given: IO[bytes] | Path) -> None:
        """Opening a named pipe waits too."""
        try:
            with _unbuffered(given) as source:
                while not (self._should_stop and self._should_stop()):
                    if not (data := source.read(_READ_BYTES)):
                        break
                    self._queue.put(data)
            self._queue.put(b"")
        except OSError as error:
            self._queue.put(error)


def _unbuffered(source: IO[bytes] | Path) -> IO[bytes]:
    """A thread that waits in a buffered file would hold its lock when Python exits."""
    if isinstance(source, Path):
        return open(source, "rb", buffering=0)
    try:
        return open(os.dup(source.fileno()), "rb", buffering=0)
    except io.UnsupportedOperation:  # It is in memory.
        return source


def _wav_layout(pipe: _Pipe) -> _Layout | None:
    """Reads up to the samples. A stream cannot know its length, so the stated one is ignored."""
    if (head := pipe.read(12))[:4] not in (b"RIFF", b"RF64") or head[8:] != b"WAVE":
        return None
    layout = None
    while len(header := pipe.read(8)) == 8:
        if header[:4] == b"data":
            return layout
        size = int.from_bytes(header[4:], "little")
        body = pipe.read(min(size + size % 2, 2**24))
        if header[:4] == b"fmt " and len(body) >= 16:
            tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", body)
            kind = _WAV_KINDS.get(
                int.from_bytes(body[24:26], "little") if tag == _EXTENSIBLE else tag
            )
            if not (0 < channels <= 256 and 1000 <= rate <= 768_000):
                raise InputError(f"{pipe.name}: its header states {channels} channels at {rate} Hz")
            if kind and bits in {"i": (8, 16, 24, 32), "f": (32, 64)}[kind]:
                layout = _Layout(kind, bits // 8, rate, channels)
    raise InputError(f"{pipe.name}: it ends within its WAV header")


@contextmanager
def _through_ffmpeg(pipe: _Pipe) -> Iterator[_Pipe]:
    if not has_ffmpeg():
        raise InputError(f"{pipe.name}: not plain WAV; give --raw for samples, or install ffmpeg")

    def feed(sink: IO[bytes]) -> None:
        with suppress(OSError, InputError), sink:
            sink.write(pipe.taken)
            for data in pipe.rest():
                sink.write(data)
                sink.flush()

    with tempfile.TemporaryFile() as complaints:
        # In a session of its own it outlives Ctrl-C, and hands over what it still holds.
        process = subprocess.Popen(
            ON_A_PIPE.format("", "-f wav").split(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=complaints,
            start_new_session=True,
        )
        assert process.stdout is not None
        try:
            threading.Thread(target=feed, args=(process.stdin,), daemon=True).start()
            yield _Pipe(process.stdout, pipe.name)
            complaints.seek(0)
            if said := complaints.read().decode(errors="replace").strip():
                log.warning("%s: ffmpeg says: %s", pipe.name, said.splitlines()[-1])
        finally:
            process.kill()
            process.wait()
            process.stdout.close()


def _decoded(pipe: _Pipe, layout: _Layout) -> Iterator[Matrix]:
    held, frame = b"", layout.width * layout.channels
    for data in pipe.rest():
        held += data
        whole = len(held) - len(held) % frame
        yield _samples(held[:whole], layout).reshape(-1, layout.channels)
        held = held[whole:]
    if held:
        log.warning("%s ends in the middle of a sample, which is left out", pipe.name)


def _samples(data: bytes, layout: _Layout) -> Matrix:
    if layout.kind == "f":
        return np.frombuffer(data, f"<f{layout.width}")
    octets = np.frombuffer(data, np.uint8).reshape(-1, layout.width)
    wide = np.zeros((len(octets), 4), np.uint8)
    wide[:, 4 - layout.width :] = (
        octets ^ 128 if layout.width == 1 else octets
    )  # One byte has no sign.
    return wide.view("<i4") / 2.0**31


def _until(
    should_stop: Callable[[], bool], blocks: Iterator[Matrix], rate: int
) -> Iterator[Matrix]:
    for block in blocks:
        for first in range(0, len(block), rate // 2):
            if should_stop():
                return
            yield block[first : first + rate // 2]
