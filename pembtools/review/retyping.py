"""New text for a line, with the times of the old."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import accumulate, pairwise

from pembtools.base.unicode import bare_letters
from pembtools.review.lines import Line, letters_in
from pembtools.timeline import Region
from pembtools.transcripts.cues import Word
from pembtools.transcripts.word_times import timed_words

_UNPRINTABLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\ud800-\udfff]")


def retyped(line: Line, text: str) -> Line:
    """A word that stays keeps its times. New ones take those of the words that they replace."""
    old = line.words
    indent = old[0].text[:1] if old and old[0].text[:1].isspace() else ""
    tidy = re.sub(r"\s+", _one_space, _UNPRINTABLE.sub("", text).strip())
    # Where a script has no spaces, the old words show where the new ones end.
    new = [Word(word.text) for word in timed_words(indent + tidy, old)]
    is_timed = any(word.span for word in old)
    was, now = ([bare_letters(word.text) for word in words] for words in (old, new))
    matcher = SequenceMatcher(None, was, now, autojunk=False)
    words: list[Word] = []
    for kind, first, last, new_first, new_last in matcher.get_opcodes():
        before, after = old[first:last], new[new_first:new_last]
        if len(before) == len(after):
            sure = {} if kind == "equal" else {"confidence": None}
            words += (a._replace(text=b.text, **sure) for a, b in zip(before, after, strict=True))
        else:
            words += _spread(after, _room(line, first, last)) if is_timed else after
    return line._replace(words=tuple(words), talk=line.talk or (line[:2],) * bool(words))


def _one_space(spaces: re.Match[str]) -> str:
    """A caption keeps its lines, and French its narrow spaces."""
    return "\n" if "\n" in spaces[0] else " " if spaces[0][0].isascii() else spaces[0][0]


def _room(line: Line, first: int, last: int) -> Region:
    """The time of these words, or if there are none, the pause before the first."""
    spans = line.word_spans()
    if first < last:
        return spans[first][0], max(spans[last - 1][1], spans[first][0])
    start = spans[first - 1][1] if first else line.start
    end = spans[first][0] if first < len(spans) else line.end
    return min(start, end), end


def _spread(words: Sequence[Word], room: Region) -> list[Word]:
    edges, (start, end) = [0, *accumulate(map(letters_in, words))], room
    times = [round(start + (end - start) * edge / max(edges[-1], 1), 3) for edge in edges]
    return [Word(word.text, *span) for word, span in zip(words, pairwise(times), strict=True)]
