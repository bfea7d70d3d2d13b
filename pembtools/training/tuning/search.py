"""The search for the numbers of the model of speakers, and for the HMM's two weights.

It lowers the errors themselves. An octet shows one cluster of odd sounds as it shows one minor
speaker, but not how many such clusters a recording has, so the paper's criterion counts badly.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from cmaes import CMA

from pembtools.backend.settings import Settings, SpeakerSettings
from pembtools.base.arrays import Labels, Vector, logistic
from pembtools.clustering.clusterer import Clusterer
from pembtools.evaluation.window_scorer import WindowScorer

_FIRST_STEP, _FURTHEST = 0.8, 6.0
_STEADINESS = 0.02  # what a squared step from the start costs, in points of DER


class Effort(NamedTuple):
    generations: int
    candidates: int  # in a generation
    batch: int  # recordings, which each generation draws anew
    numbers: int = 8  # 6 leaves the HMM as it is


@dataclass(frozen=True)
class Trial:
    """One labelled recording."""

    clusterer: Clusterer
    scorer: WindowScorer
    weights: Vector  # of a wrong second, of a speaker's Jaccard error, and of a wrong count

    def cost(self, step: Vector) -> float:
        """Mostly that after the HMM, but users run AHC alone too."""
        clusterer = replace(self.clusterer, settings=moved(self.clusterer.settings, step))
        first = clusterer.cluster()
        return (self.cost_of(first) + 2 * self.cost_of(clusterer.refine(first).labels)) / 3

    def cost_of(self, labels: Labels) -> float:
        errors = self.scorer.error_seconds, self.scorer.jaccard_errors, self.scorer.is_miscounted
        return float(self.weights @ [error(labels) for error in errors])


NO_STEP = np.zeros(8)


def moved(settings: Settings, step: Vector) -> Settings:
    """A step of 1 changes the errors about as much in each of the eight numbers."""
    step = np.r_[step, NO_STEP[len(step) :]]
    old, hmm, factor = settings.speakers, settings.hmm, np.exp(0.3 * step)
    shared = logistic(np.log(old.shared / (1 - old.shared)) + 0.6 * step[1]).clip(0.001, 0.99)
    numbers = [
        old.dimensions * factor[0],
        shared,
        old.variety * factor[2],
        old.noise * factor[3],
        old.offset + 2 * step[4],
        old.rarity * factor[5],
        min(hmm.speaker_weight * factor[6] ** 2, 1e6),
        min(hmm.acoustic_weight * factor[7], 1e6),
    ]
    *speakers, speaker_weight, acoustic_weight = (float(f"{number:.3g}") for number in numbers)
    hmm = replace(hmm, speaker_weight=speaker_weight, acoustic_weight=acoustic_weight)
    return (
        replace(settings, speakers=SpeakerSettings(*speakers), hmm=hmm) if step.any() else settings
    )


def search(trials: Sequence[Trial], effort: Effort) -> Vector:
    """The step of least cost, by CMA-ES.

    Errors jump where one merge flips, so the result is the middle of the last candidates, and not
    the luckiest.
    """
    bounds, rng = np.tile([-_FURTHEST, _FURTHEST], (effort.numbers, 1)), np.random.default_rng(0)
    start = np.zeros(effort.numbers)
    optimiser = CMA(start, _FIRST_STEP, bounds, seed=0, population_size=effort.candidates)
    for _ in range(effort.generations):
        seen = [trials[row] for row in rng.permutation(len(trials))[: effort.batch]]
        steps = [optimiser.ask() for _ in range(effort.candidates)]
        costs = (len(trials) * np.mean([trial.cost(step) for trial in seen]) for step in steps)
        pairs = zip(steps, costs, strict=True)
        optimiser.tell([(step, float(cost + _STEADINESS * step @ step)) for step, cost in pairs])
    return np.array(optimiser.mean)
