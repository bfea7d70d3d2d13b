"""The two calls that Python users need most. The package exports them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Literal

import numpy as np
from numpy.typing import ArrayLike

from pembtools.arrays import Array
from pembtools.backend.model import Model
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.tidying import TurnRules
from pembtools.clustering.turns import Labelling
from pembtools.errors import InputError
from pembtools.formats.own.model_file import load_model
from pembtools.timeline import TOUCHING, Turn, Windows, merge_regions


def diarize(
    audio: str | os.PathLike[str] | bytes | IO[bytes] | ArrayLike,
    sample_rate: int | None = None,
    *,
    best: bool = False,
    extractor: str | os.PathLike[str] | None = None,
    segmenter: str | os.PathLike[str] | None = None,
    model: str | os.PathLike[str] | None = None,
    speech: Sequence[tuple[float, float]] | None = None,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    exclusive: bool = False,
    min_pause: float | None = None,
    min_turn: float = 0.0,
    wpe: bool = False,
    channels: Literal["mix", "speakers"] = "mix",
    channel: int | None = None,
    track: int | None = None,
    device: str = "auto",
) -> list[Turn]:
    """Who spoke when in an audio file (a path, its bytes, or open), or in samples.

    Samples may be of any real type and scale, with channels first or last. `speech` lists
    (start, end) regions in seconds, in place of speech detection. The other arguments are those
    of `pemb-diarize`. Bad input raises `InputError`.
    """
    from pembtools.extractors.loading import ExtractorOptions
    from pembtools.formats.audio.python_values import open_value
    from pembtools.formats.audio.reader import Choice
    from pembtools.formats.times.segments import name_regions
    from pembtools.pipeline.diarizer import Diarizer
    from pembtools.pipeline.models import load_models

    if channels not in ("mix", "speakers"):
        raise InputError(f"channels: expected 'mix' or 'speakers', not {channels!r}")
    if channels == "speakers" and channel is not None:
        raise InputError("channel does not go with channels='speakers'")
    count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
    rules = TurnRules(exclusive, min_pause, min_turn)
    regions = None if speech is None else merge_regions(_times(speech, "speech").tolist(), TOUCHING)
    with open_value(audio, sample_rate, Choice(channel, track)) as sound:
        models = load_models(
            None if extractor is None else os.fspath(extractor),
            ExtractorOptions(device),
            None if model is None else Path(model),
            None if segmenter is None else os.fspath(segmenter),
            best,
        )
        diarizer = Diarizer(models, rules, wpe, speaker_per_channel=channels == "speakers")
        given = None if regions is None else name_regions(sound.name, regions)
        return diarizer(sound, sound.name, count, given)


def diarize_xvectors(
    xvectors: Array,
    times: Array | Sequence[tuple[float, float]],
    model: str | os.PathLike[str],
    *,
    stats: Array | None = None,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
) -> list[Turn]:
    """`pemb-extract-precisions`, `pemb-ahc` and `pemb-resegment` on one recording's arrays.

    Each window has a row in `xvectors`, a (start, end) in `times` and, for a model with a trained
    precision net, a row in `stats`. Bad input raises `InputError`.
    """
    count, spans = SpeakerCount.of(num_speakers, min_speakers, max_speakers), _times(times, "times")
    backend: Model = load_model(Path(model))
    if not len(spans):
        return []
    order = np.lexsort(spans.T[::-1])
    windows = Windows("the recording", [str(row) for row in order], *spans[order].T)
    vectors, precisions = _rows(xvectors, order, "xvectors"), None
    if backend.net is not None and backend.net.trained:
        if stats is None or np.shape(stats)[-1] not in backend.net.stats_dims:
            raise InputError(f"stats: {model} needs rows of dimension {backend.net.stats_dims[0]}")
        precisions = backend.net(_rows(stats, order, "stats"), windows.duration)
    embeddings = backend.embed(vectors, windows, precisions)
    return Labelling(embeddings, windows, backend.settings, count).find_turns()


def _times(pairs: Array | Sequence[tuple[float, float]], name: str) -> Array:
    times = np.asarray(pairs, np.float64) if len(pairs) else np.zeros((0, 2))
    if times.ndim != 2 or times.shape[1] != 2:
        raise InputError(f"{name}: expected (start, end) pairs, not the shape {times.shape}")
    valid = (times[:, 0] >= 0) & (times[:, 0] < times[:, 1]) & np.isfinite(times[:, 1])
    if not valid.all():
        raise InputError(f"{name}: row {valid.argmin()} is not 0 <= start < end")
    return times


def _rows(values: Array, order: Array, name: str) -> Array:
    rows = np.asarray(values, np.float32)
    if rows.ndim != 2 or len(rows) != len(order):
        raise InputError(f"{name}: expected {len(order)} rows, not the shape {rows.shape}")
    if not np.isfinite(rows).all():
        raise InputError(
            f"{name}: row {np.isfinite(rows).all(axis=1).argmin()} holds NaN or infinity"
        )
    return rows[order]
