"""Fitting all settings of `pemb-ahc | pemb-resegment` on labelled recordings."""

import logging
from dataclasses import replace
from functools import cache

import numpy as np

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import AhcSettings, Settings
from pembtools.base.arrays import Array, Labels, Matrix
from pembtools.clustering.by_the_book import passes
from pembtools.clustering.hmm.resegmentation import resegment
from pembtools.runtime.progress import progress
from pembtools.timeline import Windows
from pembtools.training.tuning.labelled import Embed, Labelled, wins
from pembtools.training.tuning.moves import FOR_PIECES, FOR_WINDOWS, Move
from pembtools.turns.confidence import confidence_features, fit_confidence

log = logging.getLogger(__name__)

_ROUNDS = 3
_MOST_STEPS = 8
_REMEMBERED_BYTES = 2**29
_FOLDS = 4
_STANDARD_ERRORS = 1.5  # by which a change must win over the recordings
_LEAST_TRIED = 12  # recordings on which a change is tried before it is given up


class ChainTuner:
    """Coordinate search over the settings of `pemb-ahc | pemb-resegment`.

    The cost is the DER plus a share of the JER, before and after the HMM, as users run AHC alone
    too. A few recordings decide much of any DER, so a change is taken only if it wins clearly, and
    the whole search only if it also wins on recordings that it did not see.
    """

    def __init__(self, data: Labelled, embed: Embed, jer_weight: float) -> None:
        self._data, self._embed = data, _remembering(embed)
        self._moves = FOR_PIECES if data.pieces else FOR_WINDOWS
        self._weights = np.array([1, jer_weight])
        self._pure = cache(self._first_pass)
        self._clustered = cache(self._second_pass)
        self._measured = cache(self._measure)

    def tune(self, start: Settings) -> Settings:
        start = replace(start, ahc=replace(start.ahc, scale=None, threshold=0.0))
        rows = np.random.default_rng(0).permutation(len(self._data.recordings))
        _report("at the start", before := self._errors(start, rows))
        tuned = self._search(start, rows)
        if tuned != start and len(rows) >= _FOLDS:
            _report("cross-validated", unseen := self._cross_validated(start, rows))
            after_ahc, after_hmm = (before.sum(axis=0) - unseen.sum(axis=0)) @ self._weights
            if after_hmm < 0 or after_ahc + after_hmm <= 0:
                log.info("tuning does not win on unseen recordings; the settings stay")
                return start
        _report("tuned", self._errors(tuned, rows))
        return tuned

    def calibrate_confidence(self, settings: Settings) -> Settings:
        if self._data.pieces:  # Their confidence has no coefficients.
            return settings
        parts = []
        for row, windows in enumerate(self._data.recordings):
            embeddings, (start, end) = self._embed(windows), windows.spans()
            result = resegment(embeddings, windows, self._clustered(settings.ahc, row), settings)
            features = confidence_features(result, embeddings, windows)
            right = self._data.scorers[row].right_seconds(result.labels)
            parts.append((features, right, end - start))
        features, right, seconds = map(np.concatenate, zip(*parts, strict=True))
        fitted = fit_confidence(features, right, seconds, settings.confidence)
        return replace(settings, confidence=fitted)

    def _cross_validated(self, start: Settings, rows: Array) -> Array:
        folds = (rows % _FOLDS == fold for fold in range(_FOLDS))
        return np.concatenate(
            [self._errors(self._search(start, rows[~out]), rows[out]) for out in folds]
        )

    def _search(self, settings: Settings, rows: Array) -> Settings:
        for _ in range(_ROUNDS):
            before = settings
            for move in progress(self._moves, "tuning", "setting"):
                settings = self._follow(settings, move, rows)
            if settings == before:
                break
        return settings

    def _follow(self, settings: Settings, move: Move, rows: Array) -> Settings:
        """Go on in the first direction that wins, for as long as it does."""
        for factor in move.factors:
            best = settings
            for _ in range(_MOST_STEPS):
                if not self._beats(moved := move.apply(best, factor), best, rows):
                    break
                best = moved
            if best != settings:
                return best
        return settings

    def _beats(self, new: Settings, old: Settings, rows: Array) -> bool:
        """Most changes lose, which a part of the recordings is enough to show."""
        for share in (0.25, 0.5, 1):
            tried = rows[: max(round(share * len(rows)), _LEAST_TRIED)]
            gains = (self._errors(old, tried) - self._errors(new, tried)).mean(axis=1)
            if (gains @ self._weights).sum() < 0:
                return False
        return wins(gains @ self._weights, _STANDARD_ERRORS)

    def _errors(self, settings: Settings, rows: Array) -> Array:
        """Each recording's part of the DER and the JER, after AHC and after the HMM: (R, 2, 2)."""
        return np.array([self._measured(settings, row) for row in rows.tolist()])

    def _measure(self, settings: Settings, row: int) -> Matrix:
        known = self._data.labelling(self._embed, self._data.recordings[row], settings)
        first = known.cluster() if known.pieces else self._clustered(settings.ahc, row)
        second = known.refine(first).labels
        return np.array([self._data.der_and_jer(row, labels) for labels in (first, second)])

    def _second_pass(self, settings: AhcSettings, row: int) -> Labels:
        windows, pure = self._data.recordings[row], self._pure(settings.first_weight, row)
        return passes.into_speakers(self._embed(windows), windows, pure, settings)

    def _first_pass(self, weight: float, row: int) -> Labels:
        windows, settings = self._data.recordings[row], AhcSettings(first_weight=weight)
        in_blocks = passes.is_long(windows)
        return passes.first_pass(self._embed(windows), windows, settings, in_blocks=in_blocks)


def _report(when: str, errors: Array) -> None:
    message = "%s: DER %.2f and JER %.1f after AHC, %.2f and %.1f after resegmentation"
    log.info(message, when, *errors.sum(axis=0).ravel())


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
