"""Stored x-vectors as a stream. Each is heard once its window has ended."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from pembtools.live.diarizer import LiveDiarizer
from pembtools.live.events import Event
from pembtools.live.heard import NO_ROWS, Heard, Rows
from pembtools.runtime.threads import on_one_core


def replay(rows: Rows, diarizer: LiveDiarizer, should_stop: Callable[[], bool]) -> Iterator[Event]:
    """Speech that is due before its first window has ended is taken for the last speaker's."""
    ends, taken = np.maximum.accumulate(rows.end), 0
    for now in (round(diarizer.step * number, 6) for number in count(1)):
        ended, begun = int(ends.searchsorted(now, "right")), NO_ROWS
        if 0 < ended < len(rows) and ends[ended - 1] < rows.start[ended] < now - diarizer.ahead:
            begun = replace(rows[ended - 1 : ended], start=rows.start[[ended]], end=np.array([now]))
        is_last = ended == len(rows) or should_stop()
        with on_one_core():
            events = diarizer.advance(Heard(now, rows[taken:ended], begun), is_last)
        yield from events
        if is_last:
            return
        taken = ended
