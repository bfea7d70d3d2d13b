"""Captions that show their text again in the next cue, as YouTube's and live ones do."""

from collections.abc import Sequence
from itertools import pairwise, starmap

from pembtools.transcripts.cues import Cue

_LONGEST_GAP = 1.0  # seconds between a cue and one that carries it on
_BLINK = 0.05
_MOST_WORDS = 100


def without_repeats(cues: Sequence[Cue]) -> list[Cue]:
    """People repeat themselves too, so words go only if many cues start with the last one's end.

    A line that moves up, or a cue too brief to be said, shows it even in a few.
    """
    cues = [cue for cue in cues if cue.words]
    repeated = [0, *(_repeated(*pair) for pair in pairwise(cues))]
    pairs = list(zip(repeated, cues, strict=False))
    carried_on = sum(0 < count < len(cue.words) for count, cue in pairs)
    is_shown = carried_on >= 2 or any(starmap(_is_no_speech, pairs))
    if not is_shown or sum(map(bool, repeated)) < 0.4 * (len(cues) - 1):
        return cues
    return [_from_word(count, cue) for count, cue in pairs if count < len(cue.words)]


def _from_word(count: int, cue: Cue) -> Cue:
    first, *rest = cue.words[count:]
    return cue._replace(words=[first._replace(text=first.text.replace("\n", " ")), *rest])


def _is_no_speech(repeated: int, cue: Cue) -> bool:
    if repeated == len(cue.words):
        return cue.start is not None and cue.end is not None and 0 < cue.end - cue.start < _BLINK
    return repeated > 1 and cue.words[repeated].text.startswith("\n")


def _repeated(before: Cue, cue: Cue) -> int:
    """How many words at the start of a cue are those at the end of the one before."""
    if before.end is None or cue.start is None or cue.start > before.end + _LONGEST_GAP:
        return 0
    old, new = (
        [word.text.strip().strip(".,?!").casefold() for word in own.words] for own in (before, cue)
    )
    for count in range(min(len(old), len(new), _MOST_WORDS), 0, -1):
        is_whole_line = count == len(old) or before.words[-count].text.startswith("\n")
        if (count > 1 or is_whole_line) and old[-count:] == new[:count]:
            return count
    return 0
