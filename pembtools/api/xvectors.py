"""The call for x-vectors that a program holds."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pembtools.api.arguments import FilePath, as_known, as_rows, as_times
from pembtools.backend.model import Model
from pembtools.base.arrays import Array
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.observations import Observations
from pembtools.errors import InputError
from pembtools.formats.own.model_file import load_model
from pembtools.pipeline.identifying import identifier
from pembtools.pipeline.turn_finding import TurnFinder
from pembtools.runtime.threads import within_our_cores
from pembtools.timeline import Turn, Windows
from pembtools.voices.identities import Diarized
from pembtools.voices.naming import THRESHOLD


@within_our_cores()
def diarize_xvectors(
    xvectors: Array,
    times: Array | Sequence[tuple[float, float]],
    model: FilePath,
    *,
    stats: Array | None = None,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    known: Iterable[Turn] | None = None,
    voices: FilePath | None = None,
    name_threshold: float = THRESHOLD,
) -> list[Turn]:
    """`pemb-extract-precisions`, `pemb-ahc` and `pemb-resegment` on one recording's arrays.

    Each window has a row in `xvectors`, a (start, end) in `times` and, for a model with a trained
    precision net, a row in `stats`. `known` is as in `diarize`. Bad input raises `InputError`.
    """
    count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
    spans, certain = as_times(times, "times"), as_known(known)
    backend: Model = load_model(Path(model))
    identify = identifier(backend, voices, False, name_threshold)
    if not len(spans):
        return certain.over([])
    order = np.lexsort(spans.T[::-1])
    windows = Windows("the recording", [str(row) for row in order], *spans[order].T)
    certain.check_against(count, windows)
    vectors, precisions = as_rows(xvectors, order, "xvectors"), None
    if backend.net is not None and backend.net.trained:
        if stats is None or np.shape(stats)[-1] not in backend.net.stats_dims:
            raise InputError(f"stats: {model} needs rows of dimension {backend.net.stats_dims[0]}")
        precisions = backend.net(as_rows(stats, order, "stats"), windows.duration)
    embeddings = backend.embed(vectors, windows, precisions)

    def named(turns: list[Turn], fixed: Sequence[str] = ()) -> list[Turn]:
        if voices is None:
            return turns
        heard = Diarized.with_voices(turns, embeddings, vectors, windows, backend)
        return identify.by_voice(replace(heard, certain=fixed))

    observed = Observations(embeddings, windows)
    finder = TurnFinder(Clusterer(observed, backend.settings, count.checked(windows)))
    return named(finder.corrected(finder.find(), certain, named).turns, certain.names)
