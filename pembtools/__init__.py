"""Speaker diarization with probabilistic embeddings.

The names in `__all__` are the public API, which later releases keep. The modules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pembtools.api.audio import diarize, enroll, link, transcribe
    from pembtools.api.conversions import export, label_transcript, to_annotation
    from pembtools.api.pipeline import Pipeline
    from pembtools.api.results import Diarization, Transcript
    from pembtools.api.stream import Stream
    from pembtools.api.xvectors import diarize_xvectors
    from pembtools.errors import Cancelled, DownloadError, InputError, ProcessingError
    from pembtools.evaluation.error_rates import Errors, score
    from pembtools.formats.times.rttm import format_rttm, read_rttm
    from pembtools.live.captions import Caption
    from pembtools.live.events import Event
    from pembtools.timeline import Turn
    from pembtools.transcripts.cues import Utterance, Word

__version__ = "1.0.0"
__all__ = [
    "Cancelled",
    "Caption",
    "Diarization",
    "DownloadError",
    "Errors",
    "Event",
    "InputError",
    "Pipeline",
    "ProcessingError",
    "Stream",
    "Transcript",
    "Turn",
    "Utterance",
    "Word",
    "diarize",
    "diarize_xvectors",
    "enroll",
    "export",
    "format_rttm",
    "label_transcript",
    "link",
    "read_rttm",
    "score",
    "to_annotation",
    "transcribe",
]

# Imported on first use, so that a command's --help does not wait for numpy.
_HOMES = {
    "Cancelled": "errors",
    "Caption": "live.captions",
    "Diarization": "api.results",
    "DownloadError": "errors",
    "Errors": "evaluation.error_rates",
    "Event": "live.events",
    "InputError": "errors",
    "Pipeline": "api.pipeline",
    "ProcessingError": "errors",
    "Stream": "api.stream",
    "Transcript": "api.results",
    "Turn": "timeline",
    "Utterance": "transcripts.cues",
    "Word": "transcripts.cues",
    "diarize": "api.audio",
    "diarize_xvectors": "api.xvectors",
    "enroll": "api.audio",
    "export": "api.conversions",
    "format_rttm": "formats.times.rttm",
    "label_transcript": "api.conversions",
    "link": "api.audio",
    "read_rttm": "formats.times.rttm",
    "score": "evaluation.error_rates",
    "to_annotation": "api.conversions",
    "transcribe": "api.audio",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pembtools' has no attribute '{name}'")
    return getattr(import_module(f"pembtools.{_HOMES[name]}"), name)
