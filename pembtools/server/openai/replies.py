"""A transcript in each response format."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

from babel import Locale
from fastapi import Response
from fastapi.responses import JSONResponse, PlainTextResponse

from pembtools.api.results import Transcript
from pembtools.server.labels import Letters, bare
from pembtools.server.openai.options import Options
from pembtools.transcripts.cues import Utterance
from pembtools.transcripts.dialogue import running_text

_LANGUAGES = Locale("en").languages
_RARE = 1e-3  # the least probability of a word


def reply(transcript: Transcript, asked: Options, letters: Letters) -> Response:
    said = [own._replace(speaker=letters.of(own.speaker)) for own in transcript.utterances]
    text, kind = running_text(said), asked.response_format
    if kind in ("srt", "vtt"):
        shown = said if asked.wants_speakers else [own._replace(speaker="") for own in said]
        subtitles = replace(transcript, utterances=shown).format(kind)
        return Response(subtitles, media_type="text/vtt" if kind == "vtt" else "text/plain")
    if kind == "text":
        return PlainTextResponse(text + "\n")
    body: dict[str, Any] = {"text": text}
    if kind != "json":
        task = "translate" if transcript.translated else "transcribe"
        body = {"task": task, "duration": transcript.duration, "text": text}
    if kind == "diarized_json":
        body["segments"] = [diarized_segment(*pair) for pair in enumerate(said)]
    elif kind == "verbose_json":
        code = "en" if transcript.translated else transcript.language or ""
        body["language"] = _LANGUAGES.get(code, code).lower()
        body["segments"] = [_verbose_segment(*pair) for pair in enumerate(said)]
        body |= {"words": _words(said)} if "word" in asked.timestamp_granularities else {}
    return JSONResponse(body | {"usage": {"type": "duration", "seconds": transcript.duration}})


def diarized_segment(number: int, said: Utterance) -> dict[str, Any]:
    return {"type": "transcript.text.segment", "id": f"seg_{number}", **_segment(said)}


def _segment(said: Utterance) -> dict[str, Any]:
    start, end = round(said.start, 3), round(said.end, 3)
    return {"start": start, "end": end, "speaker": said.speaker, "text": said.text}


def _verbose_segment(number: int, said: Utterance) -> dict[str, Any]:
    """What is not speech has been left out before, and tokens are not kept."""
    odds = fmean(math.log(max(word.confidence or 0, _RARE)) for word in said.words)
    return _segment(said) | {
        "id": number,
        "text": "".join(word.text for word in said.words),  # Clients join them as they are.
        "seek": 0,
        "tokens": [],
        "temperature": 0.0,
        "avg_logprob": round(odds, 3),
        "compression_ratio": round(len(data := said.text.encode()) / len(zlib.compress(data)), 3),
        "no_speech_prob": 0.0,
    }


def _words(utterances: Sequence[Utterance]) -> list[dict[str, Any]]:
    return [
        {"word": bare(word), "start": word.start, "end": word.end, "speaker": said.speaker}
        for said in utterances
        for word in said.words
    ]
