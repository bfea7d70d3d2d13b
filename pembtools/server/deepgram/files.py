"""POST /v1/listen."""

import hashlib
import uuid
from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from typing import IO, Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from pembtools.api.results import Transcript
from pembtools.formats.audio.raw import Raw
from pembtools.server.deepgram.options import Options
from pembtools.server.deepgram.replies import alternative, metadata, word_rows
from pembtools.server.fields import described_query
from pembtools.server.job import Job
from pembtools.server.labels import Numbers
from pembtools.server.refusals import Refusal
from pembtools.server.service import Service, Serving
from pembtools.transcripts.cues import Utterance
from pembtools.transcripts.dialogue import running_text

routes = APIRouter(tags=["Deepgram"])


@routes.post("/v1/listen", openapi_extra=described_query(Options))
async def listen(request: Request, service: Serving) -> Response:
    """The words of a file, each with its speaker. The reply is that of Deepgram."""
    asked = Options.of(request.query_params)
    wording = asked.wording(service)
    if request.headers.get("content-type", "").startswith("application/json"):
        raise Refusal(400, "this server never fetches a URL; send the audio itself")
    file = (await service.receive(request)).file

    def work(job: Job[Response]) -> Response:
        digest = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
        with service.opened(file, raw=_raw(file, asked)) as audio:
            request.state.damage = audio.damage
            transcripts = [
                service.pipeline.transcribe(
                    audio,
                    language=wording.languages,
                    vocabulary=wording.vocabulary,
                    channel=channel,
                    cancel=job.cancel,
                    **asked.counts,
                )
                for channel in (range(audio.channels) if asked.multichannel else [None])
            ]
        about = metadata(request.state.id, digest, audio.seconds, len(transcripts))
        return JSONResponse({"metadata": about, "results": _results(transcripts, asked, service)})

    return await service.start(request, work).result()


def _raw(file: IO[bytes], asked: Options) -> Raw | None:
    file.seek(0)
    is_wav = file.read(4) == b"RIFF"
    file.seek(0)
    return None if is_wav else asked.raw


def _results(transcripts: Sequence[Transcript], asked: Options, service: Service) -> dict[str, Any]:
    channels, utterances = [], []
    for number, transcript in enumerate(transcripts):
        numbers, said = Numbers(service.names), transcript.utterances
        own = [_utterance(each, number, numbers) for each in said]
        rows = list(chain.from_iterable(each["words"] for each in own))
        best = alternative(running_text(said), transcript.words, rows)
        if asked.paragraphs or asked.smart_format:
            paragraphs = list(_paragraphs(said, numbers))
            text = "\n".join(f"\nSpeaker {p['speaker']}: {p.pop('text')}" for p in paragraphs)
            best["paragraphs"] = {"transcript": text, "paragraphs": paragraphs}
        channels.append({"detected_language": transcript.language, "alternatives": [best]})
        utterances += own
    return {"channels": channels, "utterances": sorted(utterances, key=lambda own: own["start"])}


def _utterance(said: Utterance, channel: int, numbers: Numbers) -> dict[str, Any]:
    rows = word_rows(said.words, numbers, said.confidence)
    about = {"id": str(uuid.uuid4()), "channel": channel, "speaker": numbers.of(said.speaker)}
    return about | _span(said, said) | alternative(said.text, said.words, rows)


def _paragraphs(utterances: Sequence[Utterance], numbers: Numbers) -> Iterator[dict[str, Any]]:
    for speaker, run in groupby(utterances, lambda said: said.speaker):
        own = list(run)
        yield _span(own[0], own[-1]) | {
            "speaker": numbers.of(speaker),
            "num_words": sum(len(said.words) for said in own),
            "sentences": [{"text": said.text} | _span(said, said) for said in own],
            "text": running_text(own),
        }


def _span(first: Utterance, last: Utterance) -> dict[str, Any]:
    return {"start": round(first.start, 3), "end": round(last.end, 3)}
