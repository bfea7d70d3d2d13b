"""A byte stream with look-ahead, for Kaldi's mix of tokens and binary values."""

import codecs
import io
import re
from typing import IO

from pembtools.base.limits import MAX_KEY_BYTES, MAX_LINE_LENGTH
from pembtools.errors import InputError
from pembtools.formats.text import decode, wide_encoding

_CHUNK = 2**18
_BLANK = re.compile(rb"(?:\s|\xef\xbb\xbf|\x1a)+")
_WORD = re.compile(rb"[^\s\0]*")
_LINE = re.compile(rb"[^\r\n]*")


class Scanner:
    def __init__(self, stream: IO[bytes], name: str, chunk: int = _CHUNK) -> None:
        self.name = name
        self.place = ""  # what is being read, for errors
        self._stream = stream
        self._chunk = chunk
        self._buffer = b""
        self._at = 0
        self._passed = 0
        if encoding := wide_encoding(self.peek(8)):
            self._recode(encoding)

    def error(self, cause: str) -> InputError:
        return InputError(
            f"{self.name}: {self.place or f'byte {self._passed + self._at}'}: {cause}"
        )

    def peek(self, size: int) -> bytes:
        if self._at + size > len(self._buffer):
            self._fill(size)
        return self._buffer[self._at : self._at + size]

    def take(self, size: int) -> bytes:
        data = self.peek(size)
        if len(data) < size:
            raise self.error(f"cut off: {size - len(data)} more bytes were expected")
        self._at += size
        return data

    def accept(self, literal: bytes) -> bool:
        """Move past `literal` if it comes next."""
        found = self.peek(len(literal)) == literal
        self._at += found * len(literal)
        return found

    def match(self, pattern: re.Pattern[bytes]) -> re.Match[bytes] | None:
        """Move past a pattern if it comes next within the bytes at hand."""
        found = pattern.match(self._buffer, self._at)
        if found:
            self._at = found.end()
        return found

    def match_all(self, pattern: re.Pattern[bytes]) -> list[re.Match[bytes]]:
        """Move past a pattern for as often as it comes in a row within the next chunk."""
        self.peek(self._chunk)
        found = list(iter(pattern.scanner(self._buffer, self._at).match, None))  # type: ignore[attr-defined]
        self._at = found[-1].end() if found else self._at
        return found

    def at_end(self) -> bool:
        """Skip white space and comments, and tell whether that was all."""
        while next_bytes := self.peek(3):
            if next_bytes.startswith(b"#"):
                self.line()
            elif not self.match(_BLANK):
                return False
        return True

    def word(self) -> str:
        """The next word. One space after it goes with it, as binary data may follow."""
        if self.at_end():
            raise self.error("cut off: more was expected")
        word = self._run(_WORD, MAX_KEY_BYTES)
        if not word:
            raise self.error("binary data, where a key or token is expected")
        if not self.accept(b" "):
            self.accept(b"\t")
        return decode(word)

    def expect(self, token: str) -> None:
        if (found := self.word()) != token:
            raise self.error(f"expected {token} but found {found[:40]!r}")

    def line(self) -> bytes:
        """The rest of the line, leaving its end unread."""
        return self._run(_LINE, MAX_LINE_LENGTH)

    def unread(self, size: int) -> None:
        """Step back within what the last call returned."""
        self._at -= size

    def _run(self, pattern: re.Pattern[bytes], limit: int) -> bytes:
        while True:
            found = pattern.match(self._buffer, self._at)
            assert found is not None
            length = found.end() - self._at
            if length > limit:
                raise self.error(f"a word or line is longer than the limit of {limit} bytes")
            if found.end() < len(self._buffer) or len(self.peek(2 * length + 1)) == length:
                return self.take(length)

    def _fill(self, size: int) -> None:
        """Read in pieces, so that memory follows what is there and not what a header claims."""
        pieces = [self._buffer[self._at :]]
        missing = size - len(pieces[0])
        while missing > 0 and (piece := self._stream.read(max(self._chunk, min(missing, 2**24)))):
            pieces.append(piece)
            missing -= len(piece)
        self._passed += self._at
        self._buffer, self._at = b"".join(pieces), 0

    def _recode(self, encoding: str) -> None:
        try:
            text = codecs.decode(self._buffer + self._stream.read(), encoding)
        except UnicodeError as error:
            raise self.error(f"not valid {encoding}") from error
        self._stream, self._buffer = io.BytesIO(text.encode()), b""
