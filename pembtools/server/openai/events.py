"""The server-sent events of stream=true."""

import json
from collections.abc import AsyncIterator
from typing import Any

from fastapi.responses import StreamingResponse

from pembtools.server.job import Job
from pembtools.server.labels import Letters
from pembtools.server.openai.replies import diarized_segment
from pembtools.server.refusals import Refusal
from pembtools.transcripts.dialogue import running_text


async def streamed(job: Job[Any], letters: Letters | None) -> StreamingResponse:
    """The reply starts with the first event, so that a refusal still has its status."""
    events = _events(job, letters)
    first = await anext(events)

    async def lines() -> AsyncIterator[str]:
        yield _line(first)
        try:
            async for event in events:
                yield _line(event)
        except Exception as error:
            yield _line(Refusal.of(error).for_openai())

    unbuffered = {"x-accel-buffering": "no"}  # for nginx
    return StreamingResponse(lines(), headers=unbuffered, media_type="text/event-stream")


async def _events(job: Job[Any], letters: Letters | None) -> AsyncIterator[dict[str, Any]]:
    deltas: list[str] = []
    before = None
    async for said in job.utterances():
        text = running_text([before, said]).removeprefix(before.line) if before else said.line
        delta = {"type": "transcript.text.delta", "delta": text}
        if letters:
            segment = diarized_segment(len(deltas), said._replace(speaker=letters.of(said.speaker)))
            yield delta | {"segment_id": segment["id"]}
            yield segment
        else:
            yield delta
        deltas.append(text)
        before = said
    await job.result()
    yield {"type": "transcript.text.done", "text": "".join(deltas)}


def _line(event: dict[str, Any]) -> str:
    return f"data: {json.dumps(event)}\n\n"
