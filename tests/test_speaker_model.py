"""The model of what a recording and a turn share, on x-vectors that are drawn from it."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import sliding
from pembtools.clustering.speakers import joining

from pembtools.backend.model import Model
from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import AhcSettings, SpeakerSettings
from pembtools.clustering.merge_tree import ANY_COUNT, SpeakerCount
from pembtools.training.octets.whitening import whitened

DIM = 128
MODEL = AhcSettings(speakers=SpeakerSettings())


def voices(speakers, cosine, seed=0):
    rng = np.random.default_rng(seed)
    room, *own = np.linalg.qr(rng.standard_normal((DIM, max(speakers) + 2)))[0].T * DIM**0.5
    means = cosine**0.5 * room + (1 - cosine) ** 0.5 * np.array(own)[speakers]
    return Embeddings(means + rng.standard_normal(means.shape), np.ones((1, DIM)))


def odds(embeddings, labels, **changes):
    settings = replace(MODEL, speakers=replace(MODEL.speakers, **changes))
    return joining.log_odds(embeddings, sliding(len(labels), 1.5), labels, settings)[0, 1]


@pytest.mark.parametrize("period", [0.25, 1.5])
def test_the_noise_that_is_left_in_a_cluster_is_that_of_a_simulation(period):
    """A window's noise is the mean of its frames', plus what its turn shares."""
    rng, labels, step = np.random.default_rng(0), np.arange(120) // 20 % 2, round(4 * period)
    frames = rng.standard_normal((20_000, 120 * step + 6)) / np.sqrt(6)
    own = np.array([frames[:, n * step : n * step + 6].sum(axis=1) for n in range(120)])
    noise = 0.8**0.5 * own + 0.2**0.5 * np.repeat(rng.standard_normal((6, 20_000)), 20, axis=0)
    found = joining._unaveraged(sliding(120, period, 1.5), labels, np.ones(120), 0.2)
    assert found == pytest.approx([noise[labels == k].sum(axis=0).var() for k in (0, 1)], rel=0.08)


@pytest.mark.parametrize("windows", [40, 400, 4000])
@pytest.mark.parametrize(("cosine", "speakers"), [(0.85, 1), (0.5, 2)])
def test_the_decision_holds_from_a_minute_to_hours(windows, cosine, speakers):
    truth = np.arange(windows) // 10 % 2
    parts = truth + 2 * (np.arange(windows) >= windows // 2)
    labels = joining.join(voices(truth, cosine), sliding(windows, 1.5), parts, MODEL, ANY_COUNT)
    assert labels.tolist() == (truth * (speakers - 1)).tolist()


def test_a_cosine_says_less_where_all_speakers_share_more():
    labels = np.arange(100) // 10 % 2
    embeddings = voices(labels, 0.72)
    assert odds(embeddings, labels, shared=0.8) < 0 < odds(embeddings, labels, shared=0)


def test_one_long_turn_is_less_proof_of_a_new_speaker_than_many_short_ones():
    def two_speakers(labels, turn):
        return -odds(voices(labels, 0.4), labels, turn=turn)

    once, often = np.arange(80) // 40, np.arange(80) // 4 % 2
    lost = [two_speakers(labels, 0) - two_speakers(labels, 0.3) for labels in (once, often)]
    assert lost[0] > 3 * lost[1] > 0


def test_where_speakers_are_too_many_the_one_who_says_least_goes():
    labels = np.r_[np.arange(80) // 10 % 2, [2] * 8]
    embeddings = voices(labels, 0.45)
    embeddings.mean[80:] = voices([0] * 8, 0, seed=1).mean
    found = joining.join(embeddings, sliding(88, 1.5), labels, MODEL, SpeakerCount(2, 2))
    assert found[:80].tolist() == labels[:80].tolist()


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
