"""Noticing an id that two files spell with different Unicode characters, which look the same."""

import logging
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pembtools.base.limits import MAX_NAME_LENGTH

log = logging.getLogger(__name__)

_SEEN: ContextVar[dict[str, tuple[str, str]] | None] = ContextVar("spellings", default=None)


@contextmanager
def comparing_spellings() -> Iterator[None]:
    """Among all files that are read within."""
    token = _SEEN.set({})
    try:
        yield
    finally:
        _SEEN.reset(token)


def note_spellings(text: str, source: str) -> None:
    if text.isascii() or (seen := _SEEN.get()) is None:
        return
    # No id is longer, and normalizing a long run of accents takes quadratic time.
    for word in (w for w in text.split() if not w.isascii() and len(w) <= MAX_NAME_LENGTH):
        first, place = seen.setdefault(unicodedata.normalize("NFC", word), (word, source))
        if first != word:
            log.warning(
                "%s is %s in %s and %s in %s. Ids must match exactly, so give both files one "
                "Unicode normalization: composed (NFC) or decomposed (NFD)",
                *(word, ascii(first), place, ascii(word), source),
            )
            _SEEN.set(None)  # Once is enough.
            return
