"""Headers that misstate the length of the audio, which libsndfile would believe."""

import os
import struct
from pathlib import Path
from typing import IO

CUT_OFF = "it is cut off"

_TAIL = 2**17  # holds at least one whole Ogg page


def wav_claims_no_samples(file: IO[bytes]) -> bool:
    offset = _data_size_offset(file)
    return offset is not None and _size_at(file, offset) == 0


def stated_wav_bytes(file: IO[bytes]) -> int | None:
    """The length of the WAV file that starts here, if one does. The position stays."""
    start = file.tell()
    is_wav, size = file.read(4) == b"RIFF", _size_at(file, start + 4)
    file.seek(start)
    return size + 8 if is_wav and size > 36 else None


def mend_wav_length(file: IO[bytes]) -> None:
    """A program that writes to a pipe cannot go back to fill in the true length."""
    total = file.tell()
    offset = _data_size_offset(file)
    if offset is not None and total < 2**32:
        file.seek(offset + 4 + _size_at(file, offset))
        if file.read(4) not in (b"LIST", b"id3 ", b"ID3 ", b"cue "):
            for position in (4, offset):
                file.seek(position)
                file.write(struct.pack("<I", total - position - 4))
    file.flush()


def length_doubt(path: Path, kind: str) -> str | None:
    """Why the stated length of an MP3 or Ogg file may be wrong, if it may."""
    size = path.stat().st_size
    with open(path, "rb") as file:
        if kind == "OGG":
            head = file.read(_TAIL)
            if head.count(b"OggS\0\2") > 1:  # the mark of a stream's first page
                return "it has several streams"
            first_stream = head[14:18]
            file.seek(max(0, size - _TAIL))
            last_stream = file.read().rpartition(b"OggS\0")[2][9:13]
            return None if first_stream == last_stream else "it has several streams"
        return _mp3_doubt(file, size) if kind == "MP3" else None


def _mp3_doubt(file: IO[bytes], size: int) -> str | None:
    head, start = file.read(10), 0
    if head.startswith(b"ID3"):
        start = 10 + sum(byte << 7 * place for place, byte in enumerate(head[:5:-1]))
    file.seek(start)
    frame = file.read(64)
    at = max(frame.find(b"Xing"), frame.find(b"Info"))
    if not 0 <= at <= len(frame) - 16 or frame[at + 7] & 3 != 3:
        return "it does not state its length"
    claimed = int.from_bytes(frame[at + 12 : at + 16], "big")
    if claimed > size - start:
        return CUT_OFF
    return "more follows its stated end" if size - start - claimed > 1024 else None


def _size_at(file: IO[bytes], offset: int) -> int:
    file.seek(offset)
    return int.from_bytes(file.read(4), "little")


def _data_size_offset(file: IO[bytes]) -> int | None:
    """Where a WAV file states the size of its samples."""
    file.seek(0)
    if file.read(12)[:4] != b"RIFF":
        return None
    while len(header := file.read(8)) == 8:
        if header[:4] == b"data":
            return file.tell() - 4
        size = int.from_bytes(header[4:], "little")
        file.seek(size + size % 2, os.SEEK_CUR)
    return None
