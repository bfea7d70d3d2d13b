"""Turns alone, health and metrics."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel, Field

from pembtools.formats.times.rttm import format_rttm
from pembtools.server.fields import Counts, described_query, parsed
from pembtools.server.job import Job
from pembtools.server.service import Serving
from pembtools.timeline import as_id

routes = APIRouter(tags=["pembtools"])


class TurnOptions(Counts):
    format: Literal["json", "rttm"] = "json"
    id: str = Field("audio", max_length=200, pattern=r"\S", description="For the RTTM.")
    exclusive: bool = Field(False, description="Give one speaker at a time.")
    channels: Literal["mix", "speakers"] = Field("mix", description="As in pemb-diarize.")


class Turn(BaseModel):
    start: float
    end: float
    speaker: str
    confidence: float | None


class Turns(BaseModel):
    duration: float
    speakers: list[str]
    turns: list[Turn]


@routes.post("/v1/diarize", response_model=Turns, openapi_extra=described_query(TurnOptions))
async def diarize(request: Request, service: Serving) -> Response:
    """Who spoke when. The audio is the body, or the field "file" of a form."""
    upload = await service.receive(request)
    asked = parsed(TurnOptions, upload.fields)

    def work(job: Job[Response]) -> Response:
        with service.opened(upload.file) as audio:
            request.state.damage = audio.damage
            rules = asked.model_dump(include={"exclusive", "channels"})
            turns = service.pipeline.diarize(audio, **asked.counts, **rules, cancel=job.cancel)
        if asked.format == "rttm":
            plain = (turn._replace(confidence=None) for turn in turns)
            return PlainTextResponse(format_rttm(as_id(asked.id), plain))
        rows = [
            {key: round(v, 3) if isinstance(v, float) else v for key, v in turn._asdict().items()}
            for turn in turns
        ]
        speakers = list(dict.fromkeys(turn.speaker for turn in turns))
        return JSONResponse(
            {"duration": round(audio.seconds, 3), "speakers": speakers, "turns": rows}
        )

    return await service.start(request, work).result()


@routes.api_route("/health", methods=["HEAD"], include_in_schema=False)
@routes.get("/health")
async def health(service: Serving) -> dict[str, str]:
    """The nets are loaded, and requests are taken. It needs no key."""
    service.load.check_open()
    return {"status": "ok"}


@routes.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: Serving) -> Response:
    """For Prometheus."""
    return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)
