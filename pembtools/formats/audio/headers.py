"""What headers say of a recording's length, where the decoders would not tell."""

import os
import re
import zlib
from pathlib import Path
from typing import IO, NamedTuple

from pembtools.formats.streams import Readable, open_input

_HEAD, _LONGEST_TAG = 1024, 2**24  # bytes
TAIL = 2**17  # holds at least one whole Ogg page
_UNKNOWN = 0x7F00_0000  # A program that writes to a pipe states a length of this or more.
_PADDING = 512  # bytes, up to which some programs fill a file
_XING = re.compile(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f](....)(....)", re.DOTALL)
_CAF_SAMPLES = re.compile(rb"data(\0\0\0.....)", re.DOTALL)
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_SHORTFALL = re.compile(r"(?:data|SSND|Data Size|riff) *: (\d+) \(should be (\d+)\)")


class Xing(NamedTuple):
    """What the first frame of most MP3 files says of all of them."""

    start: int
    frames: int
    size: int

    @classmethod
    def of(cls, head: bytes) -> "Xing | None":
        found = _XING.search(head, start := tag_bytes(head), start + 64)
        return cls(start, *map(int.from_bytes, found.groups())) if found else None


def head_of(path: Path) -> bytes:
    with open_input(path) as file:
        return read_head(file, b"")


def read_head(source: Readable, head: bytes) -> bytes:
    """Goes on until past the tags."""
    pieces, size = [head], len(head)
    while size < min(tag_bytes(head), _LONGEST_TAG) + _HEAD and (more := source.read(2**16)):
        pieces, size = [*pieces, more], size + len(more)
        head = head if len(head) >= _HEAD else b"".join(pieces)
    return b"".join(pieces)


def has_index_last(head: bytes) -> bool:
    """Then it cannot be decoded until all of it has come."""
    is_late_mp4 = head[4:8] == b"ftyp" and b"moov" not in head
    return is_late_mp4 or (head.startswith(b"caff") and b"lpcm" not in head)


def is_fragmented(head: bytes) -> bool:
    return b"mvex" in head.partition(b"mdat")[0]


def is_opus(head: bytes) -> bool:
    return head.startswith(b"OggS") and head[28:36] == b"OpusHead"


def is_compressed(head: bytes) -> bool:
    is_tagged_plain = head.startswith((b"RIFF", b"FORM"), tag_bytes(head))
    return head.startswith((b"ID3", b"\xff", b"OggS", b"fLaC")) and not is_tagged_plain


def stated_wav_bytes(file: IO[bytes]) -> int | None:
    """The length of the WAV file that starts here, if one does. The position stays."""
    start, head = file.tell(), file.read(8)
    file.seek(start)
    size = int.from_bytes(head[4:], "little")
    return size + 8 if head[:4] == b"RIFF" and size > 36 else None


def wav_goes_on(path: Path) -> bool:
    """Whether samples follow its stated end, as after a pipe, a recorder's crash or `cat`."""
    with open_input(path) as file:
        end, total, head = stated_wav_bytes(file) or 0, os.path.getsize(path), file.read(36)
        if head[:4] == b"RF64":
            return not any(head[28:])  # its size of the samples
        file.seek(12)
        while head[:4] == b"RIFF" and head[8:12] == b"WAVE" and any(chunk := file.read(8)):
            size = int.from_bytes(chunk[4:], "little")
            stop = file.seek(size + size % 2, os.SEEK_CUR)
            if chunk[:4] == b"data":
                has_chunks = size and stop < end and _is_metadata(file.read(8), total - stop)
                left = total - file.seek(end if has_chunks else stop)
                return left > _PADDING and not _is_metadata(file.read(8), left)
    return False


def _is_metadata(start: bytes, left: int) -> bool:
    is_chunk = re.match(rb"(?!RIFF)[\w ]{4}", start) and int.from_bytes(start[4:], "little") < left
    return bool(is_chunk or tag_bytes(start))


def lacks_samples(head: bytes, libsndfile_log: str, frames: int) -> bool:
    """For libsndfile. It tells of a wrong length only in its log, and not for all kinds."""
    if stated := re.match(rb"NIST_1A.*?sample_count -i (\d{1,18})", head, re.DOTALL):
        return frames < int(stated[1])
    if head.startswith(b"RF64"):
        return frames < int.from_bytes(head[36:44], "little", signed=True)
    sizes = _SHORTFALL.findall(libsndfile_log)
    return any(int(there) + 1 < int(stated) < _UNKNOWN for stated, there in sizes)


class Ends(NamedTuple):
    """The first and last bytes of a file."""

    head: bytes
    tail: bytes
    size: int

    @classmethod
    def of(cls, path: Path) -> "Ends":
        with open(path, "rb") as file:
            head, size = read_head(file, b""), os.path.getsize(path)
            file.seek(max(0, size - TAIL))
            return cls(head, file.read(), size)

    @property
    def fragment_index_bytes(self) -> int:
        """An MP4 of fragments may end with a list of them."""
        return int.from_bytes(self.tail[-4:]) if self.tail[-12:-8] == b"mfro" else 0

    def is_cut_off(self, kind: str) -> bool:
        """For the kinds whose length FFmpeg may only guess."""
        if kind in ("avi", "wav"):
            return self.size + 1 < 8 + int.from_bytes(self.head[4:8], "little") < _UNKNOWN
        if kind == "caf" and (chunk := _CAF_SAMPLES.search(self.head)):
            return self.size < chunk.end() + int.from_bytes(chunk[1])
        if kind == "mpegts":  # Its packets have one of two sizes, and start with a G.
            return b"G" not in (self.tail[-188:][:1], self.tail[-204:][:1])
        if kind == "ogg":
            return not _is_whole_ogg_page(self.tail[self.tail.rfind(b"OggS\0") :])
        xing = Xing.of(self.head) if kind == "mp3" else None
        return xing is not None and xing.start + xing.size > self.size


def _is_whole_ogg_page(page: bytes) -> bool:
    if len(page) < 27:
        return False
    end = 27 + page[26] + sum(page[27 : 27 + page[26]])
    # Ogg's checksum is zlib's, with the bits of each byte in the other order and no inversion.
    checked = (page[:22] + bytes(4) + page[26:end]).translate(_MIRRORED)
    checksum = (~zlib.crc32(checked, -1) % 2**32).to_bytes(4).translate(_MIRRORED)
    is_last = bool(page[5] & 4) or end + tag_bytes(page[end:]) == len(page)
    return checksum == page[22:26] and is_last


def tag_bytes(content: bytes) -> int:
    """The length of the tags with which this starts."""
    at = 0
    while True:
        if content.startswith(b"ID3", at):
            septets = content[at + 6 : at + 10][::-1]
            at += 10 + sum(septet << 7 * place for place, septet in enumerate(septets))
        elif content.startswith(b"APETAGEX", at):
            at += 32 + int.from_bytes(content[at + 12 : at + 16], "little")
        elif content.startswith(b"TAG", at):
            at += 128
        else:
            return at
