"""A recogniser that is stuck says the same again and again."""

from collections.abc import Sequence

from pembtools.transcripts.cues import Word

_LONGEST_PHRASE = 40  # tokens
_MOST_REPEATS = 6  # of what a person says, such as "no, no, no"
_FASTEST = 0.06  # seconds for a token


def without_loops(tokens: Sequence[Word]) -> list[Word]:
    """A phrase that comes more often or faster than anyone would say it stays once."""
    texts, first = [token.text for token in tokens], 0
    kept: list[Word] = []
    while first < len(tokens):
        length, last = _loop_at(first, texts, tokens) or (1, first + 1)
        kept += tokens[first : first + length]
        first = last
    return kept


def _loop_at(first: int, texts: Sequence[str], tokens: Sequence[Word]) -> tuple[int, int] | None:
    """The length of the phrase, and the end of its last repeat, which may be unfinished."""
    for length in range(1, min(_LONGEST_PHRASE, (len(texts) - first) // 3) + 1):
        last = first + length
        while last < len(texts) and texts[last] == texts[last - length]:
            last += 1
        repeats = (last - first) // length
        if repeats >= 3 and any(map(str.isalpha, "".join(texts[first : first + length]))):
            seconds = (tokens[last - 1].start or 0) - (tokens[first + length].start or 0)
            if repeats > _MOST_REPEATS or seconds < _FASTEST * (last - first - length - 1):
                return length, last if last == len(texts) else first + repeats * length
    return None
