"""Captions that show their text again in the next cue, as YouTube's and live ones do."""

from collections.abc import Sequence
from itertools import pairwise

from pembtools.transcripts.cues import Cue

_LONGEST_GAP = 1.0  # seconds between a cue and one that carries it on
_MOST_WORDS = 100


def without_repeats(cues: Sequence[Cue]) -> list[Cue]:
    """People repeat themselves too, so words go only if many cues start with the last one's end."""
    cues = [cue for cue in cues if cue.words]
    repeated = [0, *(_repeated(*pair) for pair in pairwise(cues))]
    carried_on = sum(0 < count < len(cue.words) for count, cue in zip(repeated, cues, strict=False))
    if carried_on < 2 or sum(map(bool, repeated)) < 0.4 * len(cues):
        return cues
    return [
        cue._replace(words=cue.words[count:])
        for count, cue in zip(repeated, cues, strict=True)
        if count < len(cue.words)
    ]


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
