"""Transcriptions, translations and models."""

from collections.abc import Sequence
from typing import IO, Any

from fastapi import APIRouter, Request, Response

from pembtools.api.pipeline import Pipeline
from pembtools.formats.transcripts.vocabulary import terms_of
from pembtools.pipeline.diarizer import Diarizer
from pembtools.pipeline.enrolment import main_voice
from pembtools.server.fields import described_form, parsed
from pembtools.server.job import Job
from pembtools.server.labels import Letters
from pembtools.server.openai.events import streamed
from pembtools.server.openai.options import Options
from pembtools.server.openai.replies import reply
from pembtools.server.service import Service, Serving
from pembtools.voices.sums import Voices

# For clients that let the user choose from a list. Every name gives the server's own nets.
_MODELS = "pembtools", "pembtools-diarize", "whisper-1"

routes = APIRouter(prefix="/v1", tags=["OpenAI"])


@routes.post("/audio/transcriptions", openapi_extra=described_form(Options))
async def transcriptions(request: Request, service: Serving) -> Response:
    """The words, and with diarized_json their speakers. The replies are those of OpenAI."""
    return await _transcribe(request, service, translate=False)


@routes.post("/audio/translations", openapi_extra=described_form(Options))
async def translations(request: Request, service: Serving) -> Response:
    """The same in English."""
    return await _transcribe(request, service, translate=True)


@routes.get("/models")
async def models() -> dict[str, Any]:
    return {"object": "list", "data": [await model(name) for name in _MODELS]}


@routes.get("/models/{name:path}")
async def model(name: str) -> dict[str, Any]:
    """Any name is known, and none loads anything."""
    return {"id": name, "object": "model", "created": 0, "owned_by": "pembtools"}


async def _transcribe(request: Request, service: Service, translate: bool) -> Response:
    upload = await service.receive(request)
    asked = parsed(Options, upload.fields)
    terms = [*asked.keywords, *terms_of(asked.prompt)]
    wording = service.wording([asked.language, *asked.languages], terms, translate)
    references = asked.references()
    names = {*service.names, *(name for name, _ in references)}

    def work(job: Job[Response]) -> Response:
        with service.opened(upload.file) as audio:
            request.state.damage = audio.damage
            transcript = _knowing(service, references).transcribe(
                audio,
                language=wording.languages,
                translate=translate,
                vocabulary=wording.vocabulary,
                on_utterance=job.report if asked.stream else None,
                cancel=job.cancel,
                **asked.counts,
            )
        return Response() if asked.stream else reply(transcript, asked, Letters(names))

    job = service.start(request, work)
    if asked.stream:
        return await streamed(job, Letters(names) if asked.wants_speakers else None)
    return await job.result()


def _knowing(service: Service, references: Sequence[tuple[str, IO[bytes]]]) -> Pipeline:
    if not references:
        return service.pipeline
    voices, diarizer = [], Diarizer(service.engine.models())
    for number, (name, file) in enumerate(references):
        with service.opened(file, f"known_speaker_references[{number}]") as audio:
            voices.append(main_voice(diarizer, audio, name))
    known = Voices.stacked(voices)
    return Pipeline._on(service.engine.knowing(known.joined(known.names)))
