"""A run of pemb-stream, on audio or on stored x-vectors."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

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
from pembtools.runtime.atomic import write_file


@dataclass
class LiveRun:
    latency: float
    count: SpeakerCount
    voices: Path | None
    name_threshold: float | None
    output: LiveOutput
    final: Path | None
    failure: Exception | None = None  # what ended the stream early; `final` is written even so
    _results: list[str] = field(default_factory=list)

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

        with closing(Recorder()) as recorder:
            keep = recorder.keep if self.final else None
            session = Session(models, diarizer, sound.rate, sound.channels, keep, captioning)
            live = self._report(name, events(session))
            if self.final and (recorder.frames or recorder.failure):
                offline = Diarizer(models)(recorder.audio(name), name, Request(self.count)).turns
                turns = under_live_labels(offline, live, diarizer.roster, recorder.whole_until)
                self._results.append(self.output.rttm(name, turns))

    def replay(self, work: WorkDir, should_stop: Callable[[], bool]) -> None:
        model, stored = work.model, work.embeddings(None, None)
        known = identifier(model, self.voices, False, self.name_threshold)

        for windows in work.recordings:
            if should_stop() or self.failure:
                return
            diarizer = LiveDiarizer(model, self.latency, self.count, known)
            rows = Rows(windows.start, windows.end, *stored.rows_of(windows))
            live = self._report(windows.recording, replay(rows, diarizer, should_stop))
            if self.final:
                observed = Observations(stored(windows), windows)
                finder = TurnFinder(
                    Clusterer(observed, model.settings, self.count.checked(windows))
                )
                turns = under_live_labels(finder.find().turns, live, diarizer.roster, inf)
                self._results.append(self.output.rttm(windows.recording, turns))

    def write_final(self) -> None:
        """If nothing was heard, an earlier file stays."""
        if self.final and (self._results or not (self.failure or self.final.exists())):
            write_file(self.final, "".join(self._results))

    def _report(self, name: str, events: Iterator[Event | Caption]) -> list[Event]:
        """Returns the events that the final result needs."""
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
        return [*kept, *under_way.values()]
