"""Speaker diarization with probabilistic embeddings.

The names in `__all__` are the public API, which later releases keep. The modules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pembtools.errors import InputError
    from pembtools.evaluation.error_rates import Errors, score
    from pembtools.formats.times.rttm import format_rttm, read_rttm
    from pembtools.pipeline.api import diarize, diarize_xvectors
    from pembtools.timeline import Turn

__version__ = "1.0.0"
__all__ = [
    "Errors",
    "InputError",
    "Turn",
    "diarize",
    "diarize_xvectors",
    "format_rttm",
    "read_rttm",
    "score",
]

# Imported on first use, so that a command's --help does not wait for numpy.
_HOMES = {
    "Errors": "evaluation.error_rates",
    "InputError": "errors",
    "Turn": "timeline",
    "diarize": "pipeline.api",
    "diarize_xvectors": "pipeline.api",
    "format_rttm": "formats.times.rttm",
    "read_rttm": "formats.times.rttm",
    "score": "evaluation.error_rates",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pembtools' has no attribute '{name}'")
    return getattr(import_module(f"pembtools.{_HOMES[name]}"), name)
