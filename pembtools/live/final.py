"""After a stream has ended: the offline result, under the labels that the stream gave out."""

import logging
from collections.abc import Iterable, Sequence

import numpy as np

from pembtools.base.arrays import Vector, sum_by_label
from pembtools.formats.audio.scratch import Scratch
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.speech.vad import RATE
from pembtools.live.events import Event
from pembtools.live.roster import Roster
from pembtools.timeline import Turn, talk_time

log = logging.getLogger(__name__)


class Recorder(Scratch):
    """Keeps a stream's samples, at 230 MB an hour. A full disk does not end the stream."""

    def __init__(self) -> None:
        super().__init__(channels=1)

    def keep(self, samples: Vector) -> None:
        if not self.failure:
            self.add(samples)
            if self.failure:
                where = f"TMPDIR: {self.failure.strerror} at {self.frames / RATE:.0f} s"
                log.warning("%s; from there on, --final gets the live turns", where)

    @property
    def whole_until(self) -> float:
        return self.frames / RATE if self.failure else np.inf

    def audio(self, name: str) -> Audio:
        return Audio(name, self.blocks, RATE, 1, self.frames)


def under_live_labels(
    offline: Sequence[Turn], events: Iterable[Event], roster: Roster, until: float
) -> list[Turn]:
    """A speaker whom only the offline result has gets a label that the stream never used.

    That result reaches `until` so many seconds, and the live turns follow it.
    """
    live: list[Turn] = []
    for event in events:
        if event.becomes:
            new = event.becomes
            live = [t._replace(speaker=new) if t.speaker == event.speaker else t for t in live]
        elif event.kind == "end" and event.turn:
            live.append(event.turn)
    later = sorted(turn._replace(start=max(turn.start, until)) for turn in live if turn.end > until)
    if not offline:
        return later
    speakers = list(dict.fromkeys(turn.speaker for turn in offline))
    labels, seconds = talk_time(live, *np.array([turn[:2] for turn in offline]).T)
    rows = np.array([speakers.index(turn.speaker) for turn in offline])
    matched = roster.match(sum_by_label(seconds, rows))
    names = [
        labels[matched[n]] if n in matched else roster.unused_name() for n in range(len(speakers))
    ]
    named = (turn._replace(speaker=names[row]) for turn, row in zip(offline, rows, strict=True))
    return [*named, *later]
