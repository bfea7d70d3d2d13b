"""Names and jargon for the recogniser: terms between commas, or on lines of their own."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from pembtools.base.unicode import well_formed
from pembtools.errors import InputError
from pembtools.formats.text import read_lines

_BETWEEN = re.compile(r"[,;\t\n\u060c\u3001\uff0c]")
_FILE_NAME = re.compile(r"[.~]*[/\\].*|[^,]*\.(txt|csv|tsv|list|lst)", re.IGNORECASE)


def terms_of(value: str | os.PathLike[str] | Iterable[str] | None) -> list[str]:
    """Only a path is read. Text never is, as it may come from a stranger."""
    if isinstance(value, os.PathLike):
        value = "\n".join(line.text for line in read_lines(Path(value)))
    value = _BETWEEN.split(value) if isinstance(value, str) else value or ()
    terms = list(value) if isinstance(value, Iterable) else [value]
    if not all(isinstance(term, str) for term in terms):
        raise InputError("vocabulary: expected text, a list of terms, or the Path of a file")
    tidy = (" ".join(well_formed(term).split()).strip('"') for term in terms)
    return list(dict.fromkeys(filter(None, tidy)))


def terms_or_file(argument: str | None) -> list[str]:
    """On a command line. What is plainly a file's name must not pass for a term."""
    is_file = argument and (os.path.isfile(argument) or _FILE_NAME.fullmatch(argument))
    return terms_of(Path(argument) if argument and is_file else argument)
