"""Cutting a text into words, and giving them the times of a recogniser's pieces.

Pieces may be parts of words, lack punctuation, or be missing. So the text is the authority, and
the pieces give only times.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from pembtools.transcripts.cues import LETTERS_A_SECOND, Word
from pembtools.transcripts.matches import matching_blocks
from pembtools.transcripts.scripts import UNSPACED

_OPENING, _CLOSING = set("¿¡"), set(".,?!;:\u3002\uff0c\uff1f")  # as pieces of their own
_MAX_COMPARED = 2000  # characters; the search for matches is quadratic


def join_pieces(pieces: Sequence[Word]) -> str:
    """Some recognisers put a space before each word, and some leave that to the reader."""
    texts = [piece.text for piece in pieces]
    if any(text[:1].isspace() for text in texts):
        return "".join(texts)
    # Amid a script with no spaces, numbers and foreign words may come letter by letter too.
    parts, is_unspaced = texts[:1], 3 * sum(map(bool, map(UNSPACED.search, texts))) > len(texts)
    for before, text in pairwise(texts):
        edges = [bool(UNSPACED.match(letter)) for letter in (before[-1:], text[:1])]
        is_spelled = len(before) == len(text) == 1 or (before + text).isdecimal()
        touches = all(edges) or (is_unspaced and (any(edges) or is_spelled))
        is_attached = touches or text in _CLOSING or parts[-1].strip() in _OPENING
        parts.append(text if is_attached else f" {text}")
    return "".join(parts)


def with_starts(pieces: Sequence[Word]) -> list[Word]:
    """A piece that has only its end starts as long before that as it takes to say."""
    filled, reached = [], 0.0
    for piece in pieces:
        if piece.start is None and piece.end is not None:
            start = max(piece.end - len(piece.text.strip()) / LETTERS_A_SECOND, reached)
            piece = piece._replace(start=min(round(start, 3), piece.end))
        filled.append(piece)
        reached = piece.end or reached
    return filled


def timed_words(text: str, pieces: Sequence[Word] = ()) -> list[Word]:
    letters = "".join(text.split())
    owners, words, done = _owners(letters, pieces), [], 0
    has_letters = [any(map(str.isalnum, piece.text)) for piece in pieces]
    for space, run in re.findall(r"(\s*)(\S+)", text.rstrip()):
        own, done = owners[done : done + len(run)], done + len(run)
        for first, last in _words_in(run, own):
            sources = [index for index in dict.fromkeys(own[first:last]) if index >= 0]
            # A full stop is often timed across the pause that follows it.
            sources = [index for index in sources if has_letters[index]] or sources
            spoken = [pieces[index] for index in sources]
            words.append(_word(space * (first == 0) + run[first:last], spoken))
    return words


def _owners(letters: str, pieces: Sequence[Word]) -> list[int]:
    """The piece that each letter came from, or -1."""
    texts = ["".join(piece.text.split()) for piece in pieces]
    theirs, indices = "".join(texts), [index for index, text in enumerate(texts) for _ in text]
    if theirs == letters:
        return indices
    owners, ours_done, theirs_done = [-1] * len(letters), 0, 0
    while ours_done < len(letters) and theirs_done < len(theirs):
        ours_part, theirs_part = (
            "".join(letter.lower()[0] for letter in text[done : done + _MAX_COMPARED])
            for text, done in ((letters, ours_done), (theirs, theirs_done))
        )
        # The far end of a part may match by chance, so it is compared again with the next.
        blocks = [b for b in matching_blocks(ours_part, theirs_part) if b[0] < _MAX_COMPARED / 2]
        if not blocks:
            break
        for here, there, size in blocks:
            first, source = ours_done + here, theirs_done + there
            owners[first : first + size] = indices[source : source + size]
        ours_done, theirs_done = first + size, source + size
    return owners


def _words_in(run: str, owners: Sequence[int]) -> Iterator[tuple[int, int]]:
    """A run of letters is one word, unless its script has no spaces."""
    first = 0
    for index in range(1, len(run)) if not run.isascii() else ():
        is_new = owners[index] not in (-1, owners[index - 1]) and run[index].isalnum()
        if is_new and UNSPACED.search(run, index - 1, index + 1):
            yield first, index
            first = index
    yield first, len(run)


def _word(text: str, spoken: Sequence[Word]) -> Word:
    times = [time for piece in spoken for time in piece.span or ()]
    odds = [piece.confidence for piece in spoken if piece.confidence is not None]
    span, speaker = (
        (min(times, default=None), max(times, default=None)),
        [*spoken, Word("")][0].speaker,
    )
    return Word(text, *span, min(odds, default=None), speaker)
