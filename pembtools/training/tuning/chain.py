"""Fitting all settings of `pemb-ahc | pemb-resegment` on labelled recordings."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from pembtools.arrays import Array, Labels, Matrix
from pembtools.backend.likelihood import Embeddings
from pembtools.backend.settings import AhcSettings, Settings
from pembtools.clustering import by_the_book
from pembtools.clustering.confidence import confidence_features, fit_confidence
from pembtools.clustering.resegmentation import Resegmented, resegment
from pembtools.progress import progress
from pembtools.timeline import Windows
from pembtools.training.tuning.labelled import Embed, Labelled, wins

log = logging.getLogger(__name__)

_ROUNDS = 3
_REMEMBERED_BYTES = 2**29
_FOLDS = 4
_STANDARD_ERRORS = 1.0  # by which a change must win over the recordings


class ChainTuner:
    """Coordinate search over the settings of `pemb-ahc | pemb-resegment`.

    The cost is the mean of the DER before and after the HMM, as users run AHC alone too. A few
    recordings decide much of any DER, so a change is taken only if it wins clearly, and the whole
    search only if it also wins on recordings that it did not see.
    """

    def __init__(self, data: Labelled, embed: Embed) -> None:
        self._data, self._embed = data, _remembering(embed)
        self._pure = cache(self._first_pass)
        self._clustered = cache(self._second_pass)
        self._errors = cache(self._measure)

    def tune(self, start: Settings) -> Settings:
        start = replace(start, ahc=replace(start.ahc, scale=None, threshold=0.0))
        self._report("at the start", start)
        rows = np.arange(len(self._data.recordings))
        tuned = self._search(start, rows)
        if tuned != start and len(rows) >= _FOLDS and not self._generalises(start, rows):
            log.info("tuning does not win on recordings that it has not seen; the settings stay")
            return start
        self._report("tuned", tuned)
        return tuned

    def _generalises(self, start: Settings, rows: Array) -> bool:
        unseen = np.zeros_like(self._errors(start))
        for fold in range(_FOLDS):
            left_out = rows % _FOLDS == fold
            unseen[:, left_out] = self._errors(self._search(start, rows[~left_out]))[:, left_out]
        log.info(
            "cross-validated: DER %.2f after AHC and %.2f after resegmentation", *unseen.sum(1)
        )
        gains = (self._errors(start) - unseen).sum(axis=1)
        return bool(gains[1] >= 0 and gains.sum() > 0)

    def _search(self, settings: Settings, rows: Array) -> Settings:
        for _ in range(_ROUNDS):
            before = settings
            for move in progress(_MOVES, "tuning", "setting"):
                settings = self._follow(settings, move, rows)
            if settings == before:
                break
        return settings

    def _follow(
        self, settings: Settings, move: Callable[[Settings, float], Settings], rows: Array
    ) -> Settings:
        for factor in (1.4, 1 / 1.4, 2.0, 1 / 2.0):
            for _ in range(8):
                gains = self._errors(settings) - self._errors(move(settings, factor))
                if not wins(gains.mean(axis=0)[rows], _STANDARD_ERRORS):
                    break
                settings = move(settings, factor)
        return settings

    def _first_pass(self, weight: float) -> list[Labels]:
        settings = AhcSettings(first_weight=weight)
        return [
            by_the_book.first_pass(self._embed(w), w, settings, in_blocks=by_the_book.is_long(w))
            for w in self._data.recordings
        ]

    def _second_pass(self, settings: AhcSettings) -> list[Labels]:
        pure = self._pure(settings.first_weight)
        return [
            by_the_book.into_speakers(self._embed(windows), windows, own, settings)
            for windows, own in zip(self._data.recordings, pure, strict=True)
        ]

    def _resegment(self, settings: Settings) -> Iterator[Resegmented]:
        pairs = zip(self._data.recordings, self._clustered(settings.ahc), strict=True)
        return (resegment(self._embed(windows), windows, own, settings) for windows, own in pairs)

    def _measure(self, settings: Settings) -> Matrix:
        """The errors after AHC and after the HMM: (2, recordings)."""
        stages = self._clustered(settings.ahc), [own.labels for own in self._resegment(settings)]
        return np.array([self._data.errors(labels) for labels in stages])

    def _report(self, when: str, settings: Settings) -> None:
        ders = self._errors(settings).sum(axis=1)
        log.info("%s: DER %.2f after AHC and %.2f after resegmentation", when, *ders)


def calibrate_confidence(data: Labelled, embed: Embed, settings: Settings) -> Settings:
    parts = []
    for windows, scorer in zip(data.recordings, data.scorers, strict=True):
        embeddings, (start, end) = embed(windows), windows.spans()
        labels = by_the_book.cluster(embeddings, windows, settings.ahc)
        result = resegment(embeddings, windows, labels, settings)
        features = confidence_features(result, embeddings, windows)
        parts.append((features, scorer.right_seconds(result.labels), end - start))
    features, right, seconds = map(np.concatenate, zip(*parts, strict=True))
    return replace(
        settings, confidence=fit_confidence(features, right, seconds, settings.confidence)
    )


def _remembering(embed: Embed) -> Embed:
    """Keep as many embeddings as fit a fixed budget, since each is used dozens of times."""
    kept: dict[str, Embeddings] = {}
    room = _REMEMBERED_BYTES

    def lookup(windows: Windows) -> Embeddings:
        nonlocal room
        if windows.recording in kept:
            return kept[windows.recording]
        embeddings = embed(windows)
        if (room := room - embeddings.mean.nbytes - embeddings.weight.nbytes) >= 0:
            kept[windows.recording] = embeddings
        return embeddings

    return lookup


def _scaling(*names: str) -> Callable[[Settings, float], Settings]:
    """A move that multiplies some settings, named as stage.field, by one factor."""

    def move(settings: Settings, factor: float) -> Settings:
        for stage, field in (name.split(".") for name in names):
            part: Any = getattr(settings, stage)
            value = getattr(part, field)
            # A probability moves by its odds.
            moved = factor * value / (1 + (factor - 1) * value * field.startswith("stay"))
            settings = replace(settings, **{stage: replace(part, **{field: float(f"{moved:.4g}")})})
        return settings

    return move


def _moving_cosine(settings: Settings, factor: float) -> Settings:
    if (cosine := settings.ahc.merge_cosine) is None:
        return settings
    moved = round(cosine + 0.1 * float(np.log(factor)), 3)
    return replace(settings, ahc=replace(settings.ahc, merge_cosine=moved))


_MOVES = (
    _scaling("ahc.second_weight", "hmm.speaker_weight"),
    _moving_cosine,
    _scaling("ahc.first_weight"),
    _scaling("ahc.second_weight"),
    _scaling("hmm.speaker_weight"),
    _scaling("hmm.acoustic_weight"),
    _scaling("hmm.turn_seconds"),
    _scaling("hmm.stay_after_pause"),
)
