"""A run of pemb-stream, on audio or on stored x-vectors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from pembtools.cli.live_output import LiveOutput
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.observations import Observations
from pembtools.errors import InputError
from pembtools.formats.audio.live_input import LiveInput
from pembtools.formats.own.work_dir import WorkDir
from pembtools.live.captions import Caption
from pembtools.live.diarizer import LiveDiarizer
from pembtools.live.events import Event
from pembtools.live.final import Recorder, under_live_labels
from pembtools.live.heard import Rows
from pembtools.live.replay import replay
from pembtools.live.session import Captioning, Session
from pembtools.pipeline.diarizer import Diarizer, Request
from pembtools.pipeline.identifying import identifier
from pembtools.pipeline.models import Models
from pembtools.pipeline.turn_finding import TurnFinder
from pembtools.timeline import Turn, Windows


@dataclass
class LiveRun:
    latency: float
    count: SpeakerCount
    voices: Path | None
    name_threshold: float | None
    output: LiveOutput
    final: IO[bytes] | None
    failure: Exception | None = None  # what ended the stream early; `final` is written even so

    def listen(
        self, sound: LiveInput, models: Models, name: str, captioning: Captioning | None
    ) -> None:
        known = identifier(models.backend, self.voices, False, self.name_threshold)
        diarizer = LiveDiarizer(models.backend, self.latency, self.count, known)

        def events(session: Session) -> Iterator[Event | Caption]:
            try:
                for block in sound.blocks:
                    yield from session.feed(block)
            except InputError as error:
                self.failure = error
            yield from session.close()

        with Recorder.temporary() as recorder:
            keep = recorder.add if self.final else None
            session = Session(models, diarizer, sound.rate, sound.channels, keep, captioning)
            self._report(
                name,
                diarizer,
                events(session),
                lambda: Diarizer(models)(recorder.audio(name), name, Request(self.count)).turns,
            )

    def replay(self, work: WorkDir, should_stop: Callable[[], bool]) -> None:
        model, stored = work.model, work.embeddings(None, None)
        known = identifier(model, self.voices, False, self.name_threshold)

        def offline(windows: Windows) -> list[Turn]:
            observed, count = Observations(stored(windows), windows), self.count.checked(windows)
            return TurnFinder(Clusterer(observed, model.settings, count)).find().turns

        for windows in work.recordings:
            if should_stop() or self.failure:
                return
            diarizer = LiveDiarizer(model, self.latency, self.count, known)
            rows = Rows(windows.start, windows.end, *stored.rows_of(windows))
            events = replay(rows, diarizer, should_stop)
            self._report(windows.recording, diarizer, events, partial(offline, windows))

    def _report(
        self,
        name: str,
        diarizer: LiveDiarizer,
        events: Iterator[Event | Caption],
        offline: Callable[[], list[Turn]],
    ) -> None:
        kept: list[Event] = []
        under_way: dict[str, Event] = {}  # These never end if the reader leaves.
        try:
            for event in events:
                if isinstance(event, Event):
                    under_way.pop(event.speaker, None)
                    if event.kind in ("start", "grow"):
                        under_way[event.speaker] = event._replace(kind="end")
                    elif self.final:
                        kept.append(event)
                self.output.write(name, event)
            self.output.close()
        except OSError as error:
            self.failure = error
        if self.final:
            turns = under_live_labels(offline(), [*kept, *under_way.values()], diarizer.roster)
            self.final.write(self.output.rttm(name, turns).encode())
