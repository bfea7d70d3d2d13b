"""What the routes share: the nets, the limits, and the way from a request to a worker."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Annotated

import numpy as np
from fastapi import Depends
from starlette.requests import HTTPConnection, Request

from pembtools.api.pipeline import Pipeline
from pembtools.formats.audio.raw import Raw
from pembtools.formats.audio.reader import open_stream
from pembtools.formats.transcripts.vocabulary import terms_of
from pembtools.frontend.audio.sound import Audio
from pembtools.pipeline.engine import Engine
from pembtools.pipeline.recogniser import RATE
from pembtools.pipeline.wording import Wording
from pembtools.runtime.heap import trim_heap
from pembtools.runtime.progress import watching
from pembtools.server.job import Job, Result
from pembtools.server.limits import Limits
from pembtools.server.load import Load
from pembtools.server.metrics import Metrics
from pembtools.server.refusals import Refusal
from pembtools.server.uploads import Upload, upload_of


class Service:
    """`usual` is the wording where a request says nothing, or None if there is no recogniser."""

    def __init__(self, engine: Engine, usual: Wording | None, limits: Limits) -> None:
        self.engine, self._usual, self.limits = engine, usual, limits
        self.pipeline = Pipeline._on(engine)
        self.names = frozenset(engine.identifier.known.names if engine.identifier.known else ())
        self.load = Load(limits)
        self.metrics = Metrics(self.load)

    def warm_up(self) -> None:
        """So that the first client waits for no net and no compiler."""
        if self._usual:
            self._usual.check(self.engine.recogniser())
        noise = np.random.default_rng(0).normal(0, 0.1, 8 * RATE)
        self.pipeline.diarize(noise, RATE, speech=[(0, 8)])

    def wording(self, languages: Iterable[str], terms: Iterable[str], translate: bool) -> Wording:
        if self._usual is None:
            raise Refusal(404, "this server has no recogniser, and gives only turns: /v1/diarize")
        asked = Wording.of(",".join(languages), translate, ())
        spoken = [code for code in asked.languages if code not in ("auto", "multi")]
        if unknown := set(spoken) - set(self.engine.recogniser().languages):
            cause = f"the recogniser does not know {min(unknown)!r:.20}; give a code such as en"
            raise Refusal(400, f"language: {cause}", "language")
        if translate and not self.engine.recogniser().is_multilingual:
            raise Refusal(400, "the recogniser knows only English, and cannot translate")
        vocabulary = terms_of([*terms, *self._usual.vocabulary])
        return Wording(spoken if asked.languages else self._usual.languages, translate, vocabulary)

    async def receive(self, request: Request) -> Upload:
        """The place is taken first, so that a refusal costs no upload."""
        request.state.held.enter_context(self.load.place_for_file())
        return await upload_of(request, self.limits)

    def start(self, request: Request, work: Callable[[Job[Result]], Result]) -> Job[Result]:
        def counted(job: Job[Result]) -> Result:
            with self.metrics.running.track_inprogress(), watching(None, job.cancel):
                try:
                    return work(job)
                finally:
                    trim_heap()

        return Job(request, self.load.workers, counted)

    @contextmanager
    def opened(
        self, file: IO[bytes], name: str = "file", raw: Raw | None = None
    ) -> Iterator[Audio]:
        with (raw.open if raw else open_stream)(file, name, self.limits.for_audio) as audio:
            yield audio
            self.metrics.audio.labels("file").inc(audio.seconds)


async def _service_of(connection: HTTPConnection) -> Service:
    return connection.app.state.service


Serving = Annotated[Service, Depends(_service_of)]
