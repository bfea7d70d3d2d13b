"""JSON whose objects know their line, so that an error about a value can say where it is."""

import json
import re
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

from pembtools.errors import InputError

_STRING_OR_BRACE = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|[{}]')
_VALUE = re.compile(r"\S")


@dataclass
class _Document:
    """The json module keeps no places. They are looked for only once one is needed."""

    name: str
    text: str

    def place_of(self, number: int) -> str:
        offset = self._objects[number]
        line = bisect_right(self._lines, offset)
        column = offset - self._lines[line - 1] + 1
        return f"{self.name}:{line}" + (f":{column}" if column > 80 else "")

    @cached_property
    def _objects(self) -> list[int]:
        """Where each starts, in the order in which they end, as that is how json makes them."""
        still_open, closed = [], []
        for match in _STRING_OR_BRACE.finditer(self.text):
            if match[0] == "{":
                still_open.append(match.start())
            elif match[0] == "}":
                closed.append(still_open.pop())
        return closed

    @cached_property
    def _lines(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]


class Located(dict[str, Any]):
    document: _Document
    number: int

    def place(self) -> str:
        return self.document.place_of(self.number)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place()}: {cause}")


def parse_json(text: str, name: str) -> list[Any]:
    """The values of a text: one, or one per line."""
    document, numbers = _Document(name, text := text.rstrip()), count()

    def locate(pairs: list[tuple[str, Any]]) -> Located:
        found = Located(pairs)
        found.document, found.number = document, next(numbers)
        return found

    decoder = json.JSONDecoder(object_pairs_hook=locate, parse_int=float, strict=False)
    values, offset = [], 0
    try:
        while start := _VALUE.search(text, offset):
            value, offset = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        cause = "it is cut off" if error.pos >= len(text) else f"{error.msg}, column {error.colno}"
        raise InputError(f"{name}:{error.lineno}: not valid JSON: {cause}") from error
    except RecursionError as error:
        raise InputError(f"{name}:1: not a transcript: the JSON is nested too deeply") from error
    return values
