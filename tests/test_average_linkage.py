from itertools import combinations

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from pembtools.backend.plda.two_covariance import Plda
from pembtools.backend.settings import BaselineSettings
from pembtools.clustering.baseline import (
    average_linkage,
    crossing_point,
    pair_scores,
    principal_axes,
)

PSI = np.array([4.0, 2.0, 0.5])
PLDA = Plda(np.zeros(3), np.eye(3), PSI)


def test_scores_are_likelihood_ratios_of_length_normalised_vectors():
    x = np.random.default_rng(0).normal(size=(5, 3))
    unit = [row * np.sqrt(3 / (row**2 / (PSI + 1)).sum()) for row in x]
    same = multivariate_normal(cov=np.kron(np.ones((2, 2)), np.diag(PSI)) + np.eye(6))
    alone = multivariate_normal(cov=np.diag(PSI + 1))
    expected = [
        same.logpdf(np.r_[a, b]) - alone.logpdf(a) - alone.logpdf(b)
        for a, b in combinations(unit, 2)
    ]
    assert pair_scores(x, PLDA) == pytest.approx(expected)


def test_the_last_merge_gains_the_mean_score_between_its_halves():
    x = np.random.default_rng(1).normal(size=(12, 3))
    tree = average_linkage(x, PLDA, BaselineSettings(target_energy=1, calibrate=False))
    across = [a != b for a, b in combinations(tree.labels(2), 2)]
    assert tree.gains[-1] == pytest.approx(pair_scores(x, PLDA)[across].mean())


def test_pca_keeps_two_more_axes_than_fit_within_the_target():
    axes = np.diag(np.sqrt([25.0, 20, 19, 14, 12, 10]))
    counts = [len(principal_axes(np.r_[axes, -axes], target)) for target in (0.1, 0.3, 0.5)]
    assert counts == [2, 3, 4]


def test_calibration_finds_where_two_gaussians_cross():
    rng = np.random.default_rng(2)
    scores = np.r_[rng.normal(-10, 3, 150_000), rng.normal(6, 3, 50_000)]
    assert crossing_point(scores) == pytest.approx(-2 + 9 * np.log(3) / 16, abs=0.05)
