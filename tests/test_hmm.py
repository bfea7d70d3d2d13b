from itertools import islice, product

import numpy as np
import pytest
from helpers import sliding

from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import HmmSettings
from pembtools.clustering.hmm.forward_backward import (
    compiled_passes,
    forward_backward,
    plain_passes,
)
from pembtools.clustering.hmm.variational import fit_hmm, hmm_iterations
from pembtools.timeline import Windows
from pembtools.turns.confidence import fit_confidence


@pytest.mark.parametrize("passes", [plain_passes, compiled_passes])
@pytest.mark.parametrize(("count", "speakers"), [(1, 1), (1, 3), (4, 2), (5, 3)])
def test_forward_backward_equals_enumeration(count, speakers, passes):
    rng = np.random.default_rng(count)
    emission, shares = rng.normal(0, 3, (count, speakers)), rng.dirichlet(np.ones(speakers))
    stay = np.r_[0, rng.random(count - 1)]
    total, occupancy, draws = 0, np.zeros((count, speakers)), np.zeros(speakers)
    for path, drawn in product(
        product(range(speakers), repeat=count), product([0, 1], repeat=count)
    ):
        steps = [
            (1 - stay[t]) * shares[k] if drawn[t] else stay[t] * (k == path[t - 1])
            for t, k in enumerate(path)
        ]
        weight = np.prod(steps) * np.exp(emission[range(count), path].sum())
        total += weight
        occupancy[range(count), path] += weight
        draws += weight * np.bincount(path, drawn, speakers)
    posteriors, expected_draws, norms = passes(np.exp(emission), shares, stay)
    assert posteriors == pytest.approx(occupancy / total)
    assert expected_draws == pytest.approx(draws / total)
    assert norms.prod() == pytest.approx(total)
    assert forward_backward(emission, shares, stay)[2] == pytest.approx(np.log(total))


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_never_falls(seed):
    rng = np.random.default_rng(seed)
    start = np.cumsum(rng.choice([0.25, 0.25, 0.25, 3], 200))
    windows, weight = Windows("r", range(200), start, start + 1.5), rng.lognormal(-1, 1, (200, 12))
    mean = rng.normal(size=(3, 12))[np.arange(200) // 17 % 3] + rng.normal(
        size=(200, 12)
    ) / np.sqrt(weight)
    settings = HmmSettings(*rng.lognormal(0, 1, 3), rng.random())
    states = hmm_iterations(
        Embeddings(mean, weight), windows, rng.dirichlet(np.ones(8), 200), settings
    )
    bounds = [state.bound for state in islice(states, 60)]
    assert np.diff(bounds).min() > -1e-7
    assert bounds[-1] > bounds[0]


def test_a_speaker_is_less_likely_to_stay_across_a_pause():
    truth = np.arange(40) // 20
    weight = np.where(
        np.arange(40)[:, None] == 39, 0, np.full((40, 8), 4.0)
    )  # The last says nothing.
    embeddings, touching = Embeddings(np.outer(2 * truth - 1, np.ones(8)), weight), sliding(40)
    shift = 5.0 * (np.arange(40) == 39)
    paused = Windows("r", touching.keys, touching.start + shift, touching.end + shift)
    settings = HmmSettings(stay_after_pause=0)
    stays = [
        fit_hmm(embeddings, own, np.eye(2)[truth], settings).posteriors[-1, 1]
        for own in (touching, paused)
    ]
    assert stays[0] > 0.9
    assert stays[1] == pytest.approx(0.5, abs=0.05)


def test_calibration_recovers_the_coefficients_of_its_data():
    rng, true = np.random.default_rng(0), (0.5, -1.0, 2.0)
    features = rng.normal(size=(20_000, 3))
    right = rng.random(20_000) < 1 / (1 + np.exp(-features @ true))
    assert fit_confidence(features, 1.0 * right, np.ones(20_000), (0, 0, 0)) == pytest.approx(
        true, abs=0.08
    )
