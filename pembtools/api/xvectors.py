"""The call for x-vectors that a program holds."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from pembtools.api.arguments import FilePath, as_known, as_rows, as_times
from pembtools.backend.model import Model
from pembtools.base.arrays import Array
from pembtools.base.limits import MAX_PLDA_DIM
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.observations import Observations
from pembtools.errors import InputError
from pembtools.formats.own.model_file import load_model
from pembtools.pipeline.heard import Heard
from pembtools.pipeline.identifying import identifier
from pembtools.runtime.threads import within_our_cores
from pembtools.timeline import Turn, Windows
from pembtools.voices.naming import THRESHOLD


@within_our_cores()
def diarize_xvectors(
    xvectors: Array,
    times: Array | Sequence[tuple[float, float]],
    model: FilePath | None = None,
    *,
    stats: Array | None = None,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    known: Iterable[Turn] | None = None,
    voices: FilePath | None = None,
    name_threshold: float = THRESHOLD,
) -> list[Turn]:
    """Who spoke when in one recording, from embeddings that you have made.

    Args:
        xvectors: One row for each window, (N, D).
        times: The (start, end) of each, in seconds.
        model: A back end, as of `pemb-init-model`. With none, a spherical PLDA takes its one
            number from the recording, which suits nets that are trained for cosine scoring.
        stats: A row for each window, for a model with a trained precision net.
        num_speakers, min_speakers, max_speakers, known: As in `Pipeline.diarize`.
        voices, name_threshold: As in `Pipeline`.

    Example:
        >>> rng = numpy.random.default_rng(0)
        >>> xvectors = rng.normal(size=(2, 192)).repeat(10, axis=0) + rng.normal(size=(20, 192))
        >>> turns = pembtools.diarize_xvectors(xvectors, [(t, t + 1.5) for t in range(20)])
        >>> [turn[:3] for turn in turns]
        [(0.0, 10.25, 'spk1'), (10.25, 20.5, 'spk2')]
    """
    count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
    spans, certain = as_times(times, "times"), as_known(known)
    stored = None if model is None else load_model(Path(model))
    if not len(spans):
        return certain.over([])
    order = np.lexsort(spans.T[::-1])
    windows = Windows("the recording", [str(row) for row in order], *spans[order].T)
    certain.check_against(count, windows)
    vectors, precisions = as_rows(xvectors, order, "xvectors"), None
    if not (stored or 2 <= vectors.shape[1] <= MAX_PLDA_DIM):
        raise InputError(f"xvectors: expected 2 to {MAX_PLDA_DIM} columns, not {vectors.shape[1]}")
    backend = stored or Model.for_any_extractor(vectors.shape[1])
    identify = identifier(backend, voices, False, name_threshold)
    if backend.net is not None and backend.net.trained:
        if stats is None or np.shape(stats)[-1] not in backend.net.stats_dims:
            raise InputError(f"stats: {model} needs rows of dimension {backend.net.stats_dims[0]}")
        precisions = backend.net(as_rows(stats, order, "stats"), windows.duration)
    observed = Observations(backend.embed(vectors, windows, precisions), windows)
    heard = Heard(backend, observed, None if voices is None else vectors, identify)
    return identify.by_voice(heard.diarize(count, certain))
