"""What differs between writing systems: spaces, width, direction, and where a line may break."""

import re
import unicodedata
from functools import cache
from itertools import accumulate
from typing import Any

_CJK = "\u3001-\u30ff\u3400-\u9fff\uff00-\uff9f\U00020000-\U0003ffff"
_CJK_LETTER, _KANA, _THAI = map(re.compile, (f"[{_CJK}]", "[\u3041-\u30ff]", "[\u0e01-\u0e7f]"))
# Thai, Lao, Tibetan, Burmese, Khmer, Japanese and Chinese put no space between words.
UNSPACED = re.compile(f"[\u0e00-\u109f\u1780-\u17ff{_CJK}]")
_UNSPACED_BREAK = re.compile(f"(?<={UNSPACED.pattern})\n(?={UNSPACED.pattern})")

_STARTS_NO_LINE = set("ぁぃぅぇぉっゃゅょゎァィゥェォッャュョヮヵヶー々ะาำๆ")
_ENDS_NO_LINE = set("เแโใไເແໂໃໄ\u17d2\u1039\u200d")  # vowels and joiners that lean forward


def in_one_line(text: str) -> str:
    """A line that breaks in a script with no spaces has lost none."""
    return " ".join((text if text.isascii() else _UNSPACED_BREAK.sub("", text)).split())


def space_after(sentence: str) -> str:
    """Thai does have one there."""
    return "" if _CJK_LETTER.match(sentence[-1:]) else " "


def width(text: str) -> int:
    """In characters, of which a Chinese one counts as two."""
    wide = () if text.isascii() else map(unicodedata.east_asian_width, text)
    return len(text) + sum(kind in "WF" for kind in wide)


def is_right_to_left(text: str) -> bool:
    """By most letters, as the first may be those of a foreign name."""
    classes = [] if text.isascii() else list(map(unicodedata.bidirectional, text))
    return classes.count("R") + classes.count("AL") > classes.count("L")


def may_break(before: str, after: str) -> bool:
    """Between two letters with no space between them."""
    if not (UNSPACED.match(before) or UNSPACED.match(after)):
        return False
    last, first = unicodedata.category(before), unicodedata.category(after)
    opens = first in ("Ps", "Pi")
    leans_back = (first[0] in "MPC" and not opens) or after in _STARTS_NO_LINE
    return not (leans_back or last in ("Ps", "Pi") or before in _ENDS_NO_LINE or before.isdigit())


def phrase_starts(text: str) -> set[int]:
    """In Japanese, Chinese or Thai."""
    if _KANA.search(text):
        language = "japanese"
    elif _THAI.search(text):
        language = "thai"
    elif _CJK_LETTER.search(text):
        language = "simplified_chinese"
    else:
        return set()
    return set(accumulate(map(len, _parser(language).parse(text))))


@cache
def _parser(language: str) -> Any:
    import budoux

    return getattr(budoux, f"load_default_{language}_parser")()
