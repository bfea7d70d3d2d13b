"""Files that lie end to end, as after `cat` or on an Ogg radio. FFmpeg would stop at a change."""

import re
from collections.abc import Generator
from pathlib import Path

from pembtools.formats.audio.headers import (
    TAIL,
    Ends,
    head_of,
    is_compressed,
    read_head,
    tag_bytes,
    wav_goes_on,
)
from pembtools.formats.streams import Readable

_STARTS = {  # by a file's first four bytes. In other kinds, each frame describes itself.
    b"RIFF": re.compile(rb"RIFF....(WAVE|AVI )", re.DOTALL),
    b"FLV\1": re.compile(rb"FLV\x01.\0\0\0\x09", re.DOTALL),
    b"fLaC": re.compile(rb"fLaC[\0\x80]\0\0\x22"),
    # Each stream of an Ogg file has a first page, and these lie side by side.
    b"OggS": re.compile(rb"OggS\0\x02"),
}
_LATER_PAGE = re.compile(rb"OggS\0[\0\1\4\5]")
_LONGEST_START, _PIECE = 12, 2**16  # bytes


class Part:
    """Of a pipe. It ends where the next one starts."""

    def __init__(self, pipe: Readable, held: bytes = b"") -> None:
        held = read_head(pipe, held)
        if not is_compressed(held):  # FFmpeg expects no tag before a WAV header.
            held = held[tag_bytes(held) :]
        self._pipe, self._held, self.ends = pipe, held, Ends(held, b"", 0)
        self._magic, self._has_ended = held[:4], False
        self._is_past_start = self._magic != b"OggS"
        self._free = min(len(held), 1)  # how many of the held bytes are known to be this part's

    def read(self, size: int = _PIECE) -> bytes:
        while not (self._free or self._has_ended or self._look_ahead()):
            more = self._pipe.read(_PIECE)
            self._held += more
            if not more:
                self._free, self._has_ended = len(self._held), True
        part = self._held[: min(size, self._free)]
        self._held, self._free = self._held[len(part) :], self._free - len(part)
        head, tail, size = self.ends
        self.ends = Ends(head, (tail + part)[-TAIL:], size + len(part))
        return part

    def rewind(self) -> bool:
        """False if it has been read too far for that."""
        head, tail, size = self.ends
        if size == len(tail):
            self._held, self._free = tail + self._held, size + self._free
            self.ends = Ends(head, b"", 0)
        return size == len(tail)

    def read_to_end(self) -> Ends:
        while self.read():
            pass
        return self.ends

    def following(self) -> "Part | None":
        self.read_to_end()
        return Part(self._pipe, self._held) if self._held else None

    def _look_ahead(self) -> bool:
        held, self._free = self._held, len(self._held)
        if start := _STARTS.get(self._magic):
            page = None if self._is_past_start else _LATER_PAGE.search(held)
            self._is_past_start |= page is not None
            if self._is_past_start and (found := start.search(held, page.end() if page else 0)):
                self._free, self._has_ended = found.start(), True
            else:  # What may yet become a start is held back.
                tail = range(max(len(held) - _LONGEST_START + 1, 0), len(held))
                starts = (at for at in tail if self._magic.startswith(held[at : at + 4]))
                self._free = next(starts, len(held))
        return bool(self._free or self._has_ended)


def parts_of(source: Path | Readable) -> Generator[Path | Part, None, None]:
    """A file of one part stays a file, in which FFmpeg can seek."""
    if isinstance(source, Path):
        with open(source, "rb") as file:
            yield from parts_of(file) if _has_more(source) else [source]
        return
    part: Part | None = Part(source)
    while part:
        yield part
        part = part.following()


def _has_more(path: Path) -> bool:
    if (head := head_of(path))[:4] not in _STARTS or head[8:12] == b"WAVE":
        return wav_goes_on(path)
    with open(path, "rb") as file:
        return Part(file).following() is not None
