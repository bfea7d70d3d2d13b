"""The model of speakers, on x-vectors that are drawn from it."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from helpers import sliding
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from pembtools.backend.model import Model
from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import Settings, SpeakerSettings
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.merge_tree import ANY_COUNT, SpeakerCount
from pembtools.clustering.merging import Evidence, merge_clusters
from pembtools.clustering.observations import Observations
from pembtools.clustering.speaker_model import SpeakerModel
from pembtools.clustering.sums import Sums
from pembtools.training.octets.whitening import whitened

DIM = 128
NUMBERS = SpeakerSettings(dimensions=45, shared=0.15, variety=0.2, noise=2, offset=-3, rarity=2)
MODEL = SpeakerModel(NUMBERS, np.ones(DIM), weight_per_second=1, neighbours_noise=1)


def voices(speakers, cosine, seed=0):
    rng = np.random.default_rng(seed)
    room, *own = np.linalg.qr(rng.standard_normal((DIM, max(speakers) + 2)))[0].T * DIM**0.5
    means = cosine**0.5 * room + (1 - cosine) ** 0.5 * np.array(own)[speakers]
    return Embeddings(means + rng.standard_normal(means.shape), np.ones((1, DIM)))


def sums_of(means, seconds):
    b = np.outer(seconds, np.ones(DIM))
    return Sums(b * means, b, np.array(seconds, float))


def odds(model, sums):
    return model.log_odds(*[model.means(sums)] * 2)


def merged(embeddings, groups, count=ANY_COUNT):
    observed = Observations(embeddings, sliding(len(groups), 1.5))
    return Clusterer(observed, Settings(), count).merge(groups).tolist()


@pytest.mark.parametrize("seconds", [(3, 9), (0.4, 600)])
@pytest.mark.parametrize("cosine", [0.1, 0.45, 0.8])
def test_the_log_odds_are_the_equation_of_the_manual(cosine, seconds):
    means = np.array([[1, 0], [cosine, np.sqrt(1 - cosine**2)]]) @ np.eye(2, DIM)
    alike = np.prod([1 + 0.2 + 2 / own for own in seconds]) ** -0.5
    same, two = (
        multivariate_normal(cov=[[1, r], [r, 1]]).logpdf(np.sqrt(45) * means.T[:45]).sum()
        for r in (alike, 0.15 * alike)
    )
    unequal = sum(seconds) ** 2 / np.prod(seconds)
    odd = 3 * np.log(0.035 * unequal) - 2 * min(seconds)
    expected = logsumexp([same - two - 3 + 2 * np.log(unequal), odd])
    assert odds(MODEL, sums_of(means, seconds))[0, 1] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("shared", [0.1, 0.3, 0.6])
def test_the_room_is_that_from_which_the_speakers_were_drawn(shared):
    room, *own = np.linalg.qr(np.random.default_rng(0).standard_normal((DIM, 61)))[0].T
    speakers, variety = np.reshape(own, (2, 30, DIM))
    means = shared**0.5 * room + (1 - shared) ** 0.5 * speakers + 0.2**0.5 * variety
    model = MODEL.in_room_of(sums_of(means, [1000] * 30))
    assert model.heard_share + model.open_share == pytest.approx(shared, abs=0.02)
    assert model.room @ room == pytest.approx(shared**0.5, abs=0.09)


def test_the_search_makes_the_merges_of_a_brute_force_one():
    rng = np.random.default_rng(1)
    sums = sums_of(voices(rng.integers(3, size=14), 0.4).mean, rng.uniform(0.5, 9, 14))
    labels = np.arange(14)
    for count in range(13, 2, -1):
        table = odds(MODEL, sums.by(labels, count + 1))
        kept, gone = max(combinations(range(count + 1), 2), key=table.__getitem__)
        labels = np.unique(np.where(labels == gone, kept, labels), return_inverse=True)[1]
        found = merge_clusters(MODEL, sums, Evidence(prior=99), SpeakerCount(count))
        assert found.tolist() == labels.tolist()


@pytest.mark.parametrize("windows", [40, 400, 24_000])
@pytest.mark.parametrize(("cosine", "speakers"), [(0.85, 1), (0.4, 2)])
def test_the_decision_holds_from_a_minute_to_ten_hours(windows, cosine, speakers):
    truth = np.arange(windows) // 10 % 2
    parts = truth + 2 * (np.arange(windows) >= windows // 2)
    assert merged(voices(truth, cosine), parts) == (truth * (speakers - 1)).tolist()


def test_a_cosine_says_less_where_all_speakers_share_more():
    sums = sums_of(np.array([[1, 0], [0.7, 0.714]]) @ np.eye(2, DIM), [60, 60])
    lively, dry = (replace(MODEL, settings=replace(NUMBERS, shared=s)) for s in (0.85, 0.01))
    assert odds(lively, sums)[0, 1] < 0 < odds(dry, sums)[0, 1]


def test_where_speakers_are_too_many_the_one_who_says_least_goes():
    labels = np.r_[np.arange(80) // 10 % 2, [2] * 8]
    embeddings = voices(labels, 0.45)
    embeddings.mean[80:] = voices([0] * 8, 0, seed=1).mean
    assert merged(embeddings, labels, SpeakerCount(2, 2))[:80] == labels[:80].tolist()


def test_whitening_takes_out_what_all_share_and_keeps_the_length():
    rng, speakers = np.random.default_rng(0), np.arange(100) % 4
    common, spread = rng.standard_normal(32), np.r_[[3.0] * 4, [0.5] * 28]

    def recording():
        noise = spread * rng.standard_normal((100, 32))
        return common + rng.standard_normal((4, 32))[speakers] + noise

    start, unseen = Model.for_any_extractor(32), np.vstack([recording() for _ in range(50)])
    model = whitened(start, [(recording(), speakers) for _ in range(100)])
    before, after = start.project(unseen), model.project(unseen)
    assert np.linalg.norm(after.mean(axis=0)) < np.linalg.norm(before.mean(axis=0)) / 4
    assert after[:, :4].var() < before[:, :4].var() / 2
    assert (after**2).mean() == pytest.approx((before**2).mean(), rel=0.05)


@pytest.mark.parametrize("others", [2, 80])
@pytest.mark.parametrize(("cosine", "are_one"), [(0.65, False), (0.8, True)])
def test_a_crowd_does_not_merge_two_voices_that_are_alike(others, cosine, are_one):
    means = np.eye(others + 2, DIM)
    means[1, :2] = cosine, np.sqrt(1 - cosine**2)
    sums = sums_of(DIM**0.5 * means, [60] * len(means))
    assert (odds(MODEL.in_room_of(sums), sums)[0, 1] > 0) == are_one
