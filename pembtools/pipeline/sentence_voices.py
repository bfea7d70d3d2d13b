"""The voice of each short sentence. Its words show where it starts and ends, as no net did."""

from collections.abc import Mapping, Sequence

import numpy as np
import soxr

from pembtools.backend.model import Model
from pembtools.base.arrays import Matrix, Vector
from pembtools.extractors.interface import Excerpt
from pembtools.pipeline.models import Models
from pembtools.pipeline.recogniser import RATE
from pembtools.transcripts.passages import Passage

_LONGEST = 2.0  # seconds; a longer sentence has been heard well enough
_SHORTEST, _LATE = 0.4, 0.2  # Whisper ends a word early.


def with_voices(passage: Passage, samples: Vector, offset: float, models: Models) -> Passage:
    """`samples` are those of the recording from `offset` seconds on."""
    excerpts, rate = {}, models.extractor.rate
    for number, cue in enumerate(passage.sentences()):
        times = [time - offset for word in cue.words for time in word.spoken or ()]
        if times and max(times) - min(times) < _LONGEST:
            start, end = min(times), max(max(times) + _LATE, min(times) + _SHORTEST)
            own = samples[max(round(start * RATE), 0) : round(end * RATE)]
            if len(own) >= _SHORTEST * RATE / 2:
                own = own if rate == RATE else soxr.resample(own, RATE, rate)
                excerpts[number] = Excerpt(own, np.array([[0, len(own)]]))
    if not excerpts:
        return passage
    xvectors, _ = models.extractor.extract(list(excerpts.values()))
    directions = _directions(models.backend, xvectors)
    return passage._replace(voices=list(zip(excerpts, directions, strict=True)))


def speaker_directions(model: Model, xvectors: Mapping[str, Vector]) -> dict[str, Vector]:
    rows: Sequence[Vector] = list(xvectors.values())
    return dict(zip(xvectors, _directions(model, np.array(rows)) if rows else [], strict=True))


def _directions(model: Model, xvectors: Matrix) -> Matrix:
    """Of unit length, where the noise is round: (N, raw dimension) -> (N, D)."""
    white = model.project(np.nan_to_num(xvectors)) * np.sqrt(model.within)
    return (white / (np.linalg.norm(white, axis=1, keepdims=True) + 1e-12)).astype(np.float32)
