"""The stage from speech to its probabilistic embeddings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pembtools.backend.model import Model
from pembtools.backend.plda.likelihood import Embeddings
from pembtools.base.arrays import Matrix
from pembtools.clustering.by_the_book.merge_search import preparing_search
from pembtools.errors import InputError
from pembtools.extractors.interface import Extracted, extract_recording
from pembtools.formats.times.segments import Segment, as_windows
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.segmentation.local_speakers import Segmentation
from pembtools.frontend.segmentation.pieces import Pieces
from pembtools.frontend.windows import WINDOW, Cutter, SlidingWindows
from pembtools.pipeline.keeping import Keeper
from pembtools.pipeline.models import Models
from pembtools.runtime.progress import stage
from pembtools.timeline import Windows


class Embedded(NamedTuple):
    embeddings: Embeddings
    windows: Windows
    xvectors: Matrix | None  # kept only for the voices


def choose_cutter(
    models: Models, local: Segmentation | None, window: float | None, period: float | None
) -> Cutter:
    """A single pass that was tuned on windows holds for those only."""
    if local and not (window or period or models.backend.settings.ahc.scale):
        return Pieces(local)
    return sliding_windows(models, window, period)


def sliding_windows(
    models: Models, window: float | None = None, period: float | None = None
) -> SlidingWindows:
    window, usual = window or WINDOW, 0.25 if models.extractor.shares_frames else 0.5
    return SlidingWindows(window, period or min(window, usual))


def embed_speech(
    models: Models,
    audio: Audio,
    name: str,
    speech: Sequence[Segment],
    cut: Cutter,
    keeper: Keeper,
    keep_xvectors: bool,
) -> Embedded | None:
    """Statistics are large, so each batch's give way to its precisions at once."""
    model, segments, xvectors, precisions = models.backend, [], [], []
    done = 0.0
    with (
        preparing_search(_sliding_windows_in(speech, audio, cut)),
        stage("x-vectors", audio.seconds) as reached,
    ):
        for batch in keeper.xvectors(name, extract_recording(models.extractor, audio, speech, cut)):
            reached(done := max(done, batch.windows[-1].end))
            segments += batch.windows
            xvectors.append(batch.xvectors)
            precisions += [precisions_of(batch, model)] if model.has_trained_net else []
    order = sorted(range(len(segments)), key=segments.__getitem__)  # Channels come in turn.
    segments = [segments[row] for row in order]
    trust = _stacked(precisions, order) if precisions else None
    keeper.precisions(name, [segment.key for segment in segments], trust)
    if not segments:
        return None
    windows, rows = as_windows(name, segments), _stacked(xvectors, order)
    embeddings, kept = model.embed(rows, windows, trust), rows if keep_xvectors else None
    return Embedded(embeddings, windows, kept)


def precisions_of(batch: Extracted, model: Model) -> Matrix:
    net = model.net
    assert net is not None
    reads_xvectors = net.layout == "raw" and batch.xvectors.shape[1] in net.stats_dims
    inputs = batch.xvectors if reads_xvectors else batch.stats
    if inputs.shape[1] not in net.stats_dims:
        raise InputError(
            f"the extractor's statistics have dimension {inputs.shape[1]}, but the "
            f"model's precision net takes {net.stats_dims[0]}"
        )
    return net(inputs, as_windows("", batch.windows).duration)


def _sliding_windows_in(speech: Sequence[Segment], audio: Audio, cut: Cutter) -> int:
    """At least so many."""
    if not isinstance(cut, SlidingWindows):
        return 0
    seconds = (min(end, audio.seconds) - start - cut.window for start, end, *_ in speech)
    return sum(1 + int(max(own, 0) / cut.period) for own in seconds)


def _stacked(parts: list[Matrix], order: Sequence[int]) -> Matrix:
    """Empties `parts`, so that a long recording's rows are not held twice."""
    rows = np.concatenate(parts)
    parts.clear()
    return rows[order]
