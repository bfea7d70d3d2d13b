"""The stretches that are most worth a listen."""

from collections.abc import Sequence

import numpy as np

from pembtools.timeline import Turn

MOST = 20  # for a recording

_RATE = 10  # frames per second
_SHORTEST, _LONGEST = 10, 30  # frames: enough to tell a voice by, and likely to hold only one


def doubts(turns: Sequence[Turn], segments: Sequence[Turn], known: Sequence[Turn]) -> list[Turn]:
    return []
