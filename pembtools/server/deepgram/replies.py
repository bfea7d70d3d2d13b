"""What the replies for files and for streams share."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from pembtools import __version__
from pembtools.server.labels import Numbers, bare, mean_confidence
from pembtools.transcripts.cues import Word

MODEL = {"name": "pembtools", "version": __version__, "arch": "whisper"}
MODEL_ID = "00000000-0000-0000-0000-000000000000"


def metadata(request_id: str, sha256: str, seconds: float, channels: int) -> dict[str, Any]:
    return {
        "transaction_key": "deprecated",
        "request_id": request_id,
        "sha256": sha256,
        "created": datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        "duration": round(seconds, 3),
        "channels": channels,
        "models": [MODEL_ID],
        "model_info": {MODEL_ID: MODEL},
    }


def alternative(text: str, words: Sequence[Word], rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {"transcript": text, "confidence": mean_confidence(words), "words": rows}


def word_rows(
    words: Sequence[Word], numbers: Numbers, confidence: float | None, is_final: bool = True
) -> list[dict[str, Any]]:
    """`confidence` is that in their speaker."""
    return [
        {
            "word": bare(word).lower(),
            "punctuated_word": word.text.strip(),
            "start": word.start,
            "end": word.end,
            "confidence": word.confidence or 0.0,
            "speaker": numbers.of(word.speaker or "", keep=is_final),
            "speaker_confidence": round(confidence or 0.0, 3),
        }
        | ({"speaker_name": word.speaker} if word.speaker in numbers.names else {})
        for word in words
    ]
