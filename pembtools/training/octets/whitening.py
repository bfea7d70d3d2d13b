"""The part of training that has a closed form. Octets overfit long before they would find it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pembtools.backend.model import Model
from pembtools.base.arrays import Labels, Matrix, Vector, less_label_means

_ROUNDNESS = 0.5  # of the noise's mean variance, added in all directions


def whitened(model: Model, recordings: Iterable[tuple[Matrix, Labels]]) -> Model:
    """Takes out what all x-vectors share, and shrinks the directions in which a speaker varies.

    Each recording comes as its x-vectors and their speakers, and counts alike. x-hat keeps its
    length, so that the model's settings still fit.
    """
    means, noise, second_moment = [], *np.zeros((2, model.dim, model.dim))
    for xvectors, speakers in recordings:
        own = model.project(xvectors)
        around = less_label_means(own, speakers)
        means.append(own.mean(axis=0))
        noise += around.T @ around / len(own)
        second_moment += own.T @ own / len(own)
    variances, axes = np.linalg.eigh(noise)
    matrix = axes / np.sqrt(variances + _ROUNDNESS * variances.mean() + 1e-12) @ axes.T
    centre, total = _common_part(np.array(means)), np.sum(means, axis=0)
    centred = second_moment - np.outer(centre, 2 * total - len(means) * centre)
    matrix *= np.sqrt(np.trace(second_moment) / np.trace(matrix @ centred @ matrix))
    mean = model.mean + np.linalg.lstsq(model.transform, centre, rcond=None)[0]
    return replace(model, mean=mean, transform=matrix @ model.transform)


def _common_part(means: Matrix) -> Vector:
    """Their mean, less the share of it that chance explains, as in James and Stein's estimator."""
    if len(means) < 2:
        return np.zeros(means.shape[1])
    centre, by_chance = means.mean(axis=0), means.var(axis=0, ddof=1).sum() / len(means)
    return centre * max(0, 1 - by_chance / (centre @ centre + 1e-30))
