"""How well the confidence in an RTTM matches how often its turns are right."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pembtools import read_rttm
from pembtools.base.arrays import Matrix
from pembtools.evaluation.error_rates import align
from pembtools.timeline import covered_time, regions_by_speaker

BINS = 10


def turn_outcomes(reference: Path, system: Path) -> Matrix:
    """Per turn: its confidence, its seconds, and the seconds in which its speaker does talk."""
    truth, rows = read_rttm(reference), []
    for name, turns in read_rttm(system).items():
        mapping, regions = align(truth[name], turns).mapping, regions_by_speaker(truth[name])
        for start, end, speaker, confidence in turns:
            own = regions[mapping[speaker]] if speaker in mapping else []
            rows.append([confidence, end - start, *covered_time(own, np.r_[start], np.r_[end])])
    return np.array(rows)


def binned(outcomes: Matrix) -> Matrix:
    """The mean confidence, the share that is right, and the share of the time, in each bin."""
    confidence, seconds, right = outcomes.T
    bins = np.minimum(confidence * BINS, BINS - 1).astype(int)
    sums = np.array(
        [np.bincount(bins, part, BINS) for part in (confidence * seconds, right, seconds)]
    )
    sums = sums[:, sums[2] > 0]
    return np.array([sums[0] / sums[2], sums[1] / sums[2], sums[2] / seconds.sum()])


def calibration_error(outcomes: Matrix) -> float:
    claimed, right, share = binned(outcomes)
    return float(share @ np.abs(claimed - right))


def plot_reliability(outcomes: Mapping[str, Matrix], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.6, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.7", linewidth=1)
    for name, own in outcomes.items():
        claimed, right, share = binned(own)
        (line,) = axes.plot(claimed, right, label=name, linewidth=1)
        axes.scatter(claimed, right, 6 + 500 * share, color=line.get_color(), alpha=0.5)
    axes.set(xlabel="confidence of the turn", ylabel="share of its time that is right")
    axes.set(xlim=(0, 1.03), ylim=(0, 1.03))
    axes.legend(title="area shows time", frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)
