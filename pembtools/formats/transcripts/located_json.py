"""JSON whose objects know their line, so that an error about a value can say where it is."""

import json
import json.decoder
import json.scanner
import re
from typing import Any

from pembtools.errors import InputError

_SPACE = re.compile(r"\s*")


class Located(dict[str, Any]):
    document: tuple[str, str]  # its name and text
    offset: int

    def place(self) -> str:
        name, text = self.document
        line = text.count("\n", 0, self.offset) + 1
        column = self.offset - text.rfind("\n", 0, self.offset)
        return f"{name}:{line}" + (f":{column}" if column > 80 else "")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place()}: {cause}")


def parse_json(text: str, name: str) -> list[Any]:
    """The values of a text: one, or one per line."""

    def parse_object(state: tuple[str, int], *arguments: Any) -> tuple[Located, int]:
        pairs, end = json.decoder.JSONObject(state, *arguments)  # type: ignore[attr-defined]
        found = Located(pairs)
        found.document, found.offset = (name, text), state[1] - 1
        return found, end

    # Only the scanner that is written in Python lets a hook see positions.
    decoder: Any = json.JSONDecoder(strict=False, parse_int=float)
    decoder.parse_object = parse_object
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    values, offset, text = [], 0, text.rstrip()
    try:
        while offset < len(text):
            value, offset = decoder.raw_decode(text, _SPACE.match(text, offset).end())  # type: ignore[union-attr]
            values.append(value)
    except json.JSONDecodeError as error:
        cause = "it is cut off" if error.pos >= len(text) else f"{error.msg}, column {error.colno}"
        raise InputError(f"{name}:{error.lineno}: not valid JSON: {cause}") from error
    except RecursionError as error:
        raise InputError(f"{name}:1: not a transcript: the JSON is nested too deeply") from error
    return values
