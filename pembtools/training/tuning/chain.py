"""Fitting the settings of `pemb-ahc | pemb-resegment` on labelled recordings, with a verdict."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from pembtools.backend.settings import Settings
from pembtools.base.arrays import Array
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.observations import Observations
from pembtools.evaluation.error_rates import Errors
from pembtools.runtime.forking import in_processes
from pembtools.runtime.progress import counted, progress
from pembtools.runtime.threads import single_threaded_blas, thread_count
from pembtools.training.tuning.labelled import Labelled, der, wins
from pembtools.training.tuning.search import NO_STEP, Effort, Trial, moved, search
from pembtools.turns.confidence import confidence_features, fit_confidence

EFFORT = Effort(generations=10, candidates=10, batch=12)
MOST_WINDOWS = 200_000  # Their embeddings are all in memory.

_COUNT_WEIGHT = 0.05  # for each percent of the recordings whose count is wrong
_FOLDS = 3
_LEAPS = 1, 4, 16, 1 / 4  # of all weights, for a model whose likelihoods are far off


class Tuned(NamedTuple):
    """The errors are by recording, and none is under settings that were fitted on it."""

    settings: Settings
    before: list[Errors]
    fitted: list[Errors] | None = None  # None if there was nothing to fit, or too little to fit on
    is_better: bool = False

    @property
    def errors(self) -> list[Errors]:
        return self.fitted if self.fitted and self.is_better else self.before

    def verdict(self) -> str:
        before = f"the given settings have {describe(self.before)}"
        if self.fitted is None:
            few = len(self.before) < 2
            cause = "One recording is too few to check a fit" if few else "No fit can do better"
            return f"{before}. {cause}, so they stay"
        outcome = "they are kept" if self.is_better else "that is no clear gain, so the given stay"
        return f"{before}. Fitted ones, cross-validated, have {describe(self.fitted)}: {outcome}"


def trials_of(
    data: Labelled, observed: Sequence[Observations], settings: Settings, jer_weight: float
) -> list[Trial]:
    """Their costs add up to the DER, plus shares of the JER and of the wrong counts."""
    speakers = max(sum(scorer.speakers for scorer in data.scorers), 1)
    weights = (
        100 * np.array([1, jer_weight, _COUNT_WEIGHT]) / [data.speech, speakers, len(observed)]
    )
    pairs = zip(observed, data.scorers, strict=True)
    return [Trial(Clusterer(recording, settings), scorer, weights) for recording, scorer in pairs]


def tune_chain(
    data: Labelled, observed: Sequence[Observations], given: Settings, jer_weight: float
) -> Tuned:
    """New settings only if the same search wins on recordings that it did not see."""
    start = replace(given, ahc=replace(given.ahc, scale=None, threshold=0.0, merge_cosine=None))
    everything, folds = np.arange(len(observed)), min(_FOLDS, len(observed))

    def fitted(rows: Array) -> Settings:
        return _fitted(data.only(rows), [observed[row] for row in rows], start, jer_weight)

    with single_threaded_blas():
        before = data.chain_errors(observed, given)
        if folds < 2 or not _has_room_to_gain(data, observed, given):
            return Tuned(given, before)
        parts = [*(everything[everything % folds != fold] for fold in range(folds)), everything]
        results = in_processes(fitted, parts, min(thread_count(), len(parts)))
        by_fold = list(progress(islice(results, folds), "fitting", "fold", total=folds))
        unseen = [
            data.chain_errors([recording], by_fold[row % folds])[0]
            for row, recording in enumerate(observed)
        ]
        if wins(unseen, before, standard_errors=1):
            tuned = next(results)
            if der(data.chain_errors(observed, tuned)) < der(before):
                return Tuned(tuned, before, unseen, is_better=True)
    return Tuned(given, before, unseen)


def calibrated(data: Labelled, observed: Sequence[Observations], settings: Settings) -> Settings:
    """With the confidence's coefficients fitted."""
    parts = []
    for recording, scorer in zip(observed, data.scorers, strict=True):
        result = Clusterer(recording, settings).find_speakers()
        features = confidence_features(result, recording.embeddings, recording.windows)
        parts.append((features, scorer.right_seconds(result.labels), recording.seconds))
    features, right, seconds = map(np.concatenate, zip(*parts, strict=True))
    fitted = fit_confidence(features, right, seconds, settings.confidence)
    return replace(settings, confidence=fitted)


def describe(errors: Sequence[Errors]) -> str:
    total = sum(errors, Errors())
    right = f"{total.right_counts} of {counted(total.recordings, 'recording')}"
    return f"DER {total.der:.2f}, JER {total.jer:.1f}, and the right count in {right}"


def _fitted(
    data: Labelled, observed: Sequence[Observations], start: Settings, jer_weight: float
) -> Settings:
    def cost(leap: float) -> float:
        trials = trials_of(data, observed, start.scaled(leap), jer_weight)
        return sum(trial.cost(NO_STEP) for trial in trials) * (1 if leap == 1 else 1.1)

    start = start.scaled(min(_LEAPS, key=cost))
    return moved(start, search(trials_of(data, observed, start, jer_weight), EFFORT))


def _has_room_to_gain(data: Labelled, observed: Sequence[Observations], given: Settings) -> bool:
    found = [Clusterer(recording, given).find_speakers().labels for recording in observed]
    truth = [scorer.best_labels() for scorer in data.scorers]
    return bool(data.errors(found).sum() > data.errors(truth).sum() + 0.05)
