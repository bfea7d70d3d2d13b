"""The stretches that are most worth a listen."""

from collections.abc import Mapping, Sequence
from math import ceil, floor

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.timeline import Turn, regions_alone
from pembtools.turns.tidying import without

MOST = 20  # for a recording

_RATE = 10  # frames per second
_LENGTHS = 10, 15, 20, 30  # frames: enough to tell a voice by, and likely to hold only one
_LENGTH_EXPONENT = 0.5  # A longer stretch may mend more, but is likelier to hold two voices.


def doubts(
    turns: Sequence[Turn],
    known: Sequence[Turn],
    segments: Sequence[Turn] = (),
    at_stake: Mapping[str, float] | None = None,
) -> list[Turn]:
    """Stretches of one voice with the most expected error, in that order. None is known.

    `segments` have the confidence in more detail than the turns. `at_stake` is the expected error,
    in seconds, of taking each speaker for a person of their own. One answer settles that.
    """
    error = np.zeros(ceil(_RATE * max((turn.end for turn in turns), default=0)))
    for start, end, _, confidence in (*turns, *segments):
        error[round(_RATE * start) : round(_RATE * end)] = 1 - (confidence or 0)
    alone = (Turn(*span, who) for who, own in regions_alone(turns, 0).items() for span in own)
    stretches = without(alone, (turn[:2] for turn in known))
    found = [doubt for stretch in stretches for doubt in _within(stretch, error)]
    for speaker, seconds in (at_stake or {}).items():
        if own := [row for row, (_, doubt) in enumerate(found) if doubt.speaker == speaker]:
            worth, doubt = found[row := max(own, key=found.__getitem__)]
            found[row] = worth + seconds, doubt
    return [turn for _, turn in sorted(found, key=lambda doubt: -doubt[0])[:MOST]]


def _within(stretch: Turn, error: Vector) -> list[tuple[float, Turn]]:
    """The best doubt with its worth, and those in what it leaves on either side."""
    found = []
    open_parts = [(ceil(_RATE * stretch.start - 1e-6), floor(_RATE * stretch.end + 1e-6))]
    while open_parts:
        first, last = open_parts.pop()
        if not (lengths := [length for length in _LENGTHS if length <= last - first]):
            continue
        total = np.concatenate(([0], error[first:last].cumsum()))
        worth, offset, length, mean = max(_worst_window(total, length) for length in lengths)
        start = first + offset
        doubt = Turn(start / _RATE, (start + length) / _RATE, stretch.speaker, 1 - mean)
        found.append((worth, doubt))
        open_parts += [(first, start), (start + length, last)]
    return found


def _worst_window(total: Vector, length: int) -> tuple[float, int, int, float]:
    """Its worth, first frame, length and mean error. `total` is the running sum of the error."""
    means = (total[length:] - total[:-length]) / length
    mean = float(means[offset := int(means.argmax())])
    return mean * (length / _RATE) ** _LENGTH_EXPONENT, offset, length, mean
