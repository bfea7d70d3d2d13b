"""Precisions from the norm, the joining of alike clusters, and tuning after training."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from helpers import der, make_work_dir, pemb, sliding, speaker_counts, turns_in
from scipy.stats import spearmanr

from pembtools.backend.model import Model
from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.settings import IMPORTED, AhcSettings, Settings
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.observations import Observations
from pembtools.training.checkpoint import Run
from pembtools.turns.confidence import confidence, confidence_features

PLAIN = replace(Model.for_any_extractor(64), spherical=False)


def voices_at(cosine, windows, dim=128, seed=0):
    """Two speakers of so many windows each, whose means have this cosine."""
    rng = np.random.default_rng(seed)
    first, other = np.linalg.qr(rng.standard_normal((dim, 2)))[0].T * np.sqrt(dim)
    means = np.repeat([first, cosine * first + np.sqrt(1 - cosine**2) * other], windows, axis=0)
    return Embeddings(means + rng.standard_normal(means.shape), np.ones((1, dim)))


@pytest.mark.parametrize("exponent", [-1, 0, 1])
def test_the_direction_of_the_norm_is_found_and_an_idle_norm_changes_nothing(exponent):
    rng = np.random.default_rng(0)
    noise = rng.lognormal(0, 0.3, (600, 1))
    vectors = np.repeat(rng.standard_normal((30, 64)), 20, 0) + noise * rng.standard_normal(
        (600, 64)
    )
    norms = noise**exponent * rng.lognormal(0, 0.1, noise.shape)
    vectors *= norms / np.linalg.norm(vectors, axis=1, keepdims=True)
    embeddings = PLAIN.embed(vectors, sliding(600))
    if exponent:
        assert spearmanr(embeddings.trust, noise).statistic < -0.9
    else:
        assert embeddings.trust is None
        assert np.array_equal(embeddings.mean, PLAIN.project(vectors))


@pytest.mark.parametrize("rows", [1, 9])
def test_sums_with_trust_equal_the_plain_ones(rows):
    rng = np.random.default_rng(0)
    mean, weight, trust = rng.normal(size=(9, 4)), rng.random((rows, 4)), rng.random(9)
    embeddings, groups, e = (
        Embeddings(mean, weight, trust),
        np.arange(9) % 3,
        weight * trust[:, None],
    )
    expected = [[terms[groups == k].sum(0) for k in range(3)] for terms in (e * mean, e)]
    np.testing.assert_allclose(embeddings.group_sums(groups), expected)
    np.testing.assert_allclose(embeddings.soft_sums(np.eye(3)[groups]), expected)


@pytest.mark.parametrize(
    ("cosine", "count", "speakers"),
    [
        (0.85, SpeakerCount(), 1),
        (0.5, SpeakerCount(), 2),
        (0.85, SpeakerCount(2), 2),
        (0.0, SpeakerCount(1, 1), 1),
    ],
)
def test_clusters_are_joined_by_their_angle_within_the_count(cosine, count, speakers):
    observed = Observations(voices_at(cosine, 200), sliding(400))
    settings = Settings(AhcSettings(merge_cosine=0.7))
    labels = Clusterer(observed, settings, count).merge(np.arange(400) // 100)
    assert labels.tolist() == (np.arange(400) // 200 * (speakers - 1)).tolist()


def test_the_confidence_falls_where_two_voices_were_taken_for_one():
    def sureness(cosine):
        embeddings, windows = voices_at(cosine, 30), sliding(60)
        result = Clusterer(Observations(embeddings, windows), IMPORTED).refine(np.zeros(60, int))
        return confidence(confidence_features(result, embeddings, windows), Settings().confidence)

    assert sureness(0.4).mean() < sureness(1).mean() - 0.04


def test_the_speakers_of_real_meetings_survive_a_change_of_scale_and_start(meetings):
    first = pemb("ahc").stdout
    expected = speaker_counts(pemb("resegment", stdin=first).stdout)
    for weight in (0.08, 0.15):
        assert (
            speaker_counts(pemb("resegment", "--speaker-weight", weight, stdin=first).stdout)
            == expected
        )
    split = pemb("ahc", "--merge-cosine=3").stdout
    assert der(pemb("resegment", stdin=split).stdout) < 8.8


def test_the_papers_single_pass_stays_plain_plda(meetings, data):
    with_norm = pemb("ahc", "--scale=0.2").stdout, pemb("ahc").stdout
    backend = data / "vbx-resnet101"
    options = "--plda", backend / "plda", "--transform", backend / "transform.h5"
    pemb("init-model", *options, "--norm-precisions=false")
    assert pemb("ahc", "--scale=0.2").stdout == with_norm[0]
    assert turns_in(pemb("ahc").stdout) != turns_in(with_norm[1])


def test_a_trained_model_is_tuned_on_all_recordings():
    make_work_dir(Path(), recordings=10, psi=1.0, noise=1.0)
    pemb("train-octets", "--steps=10")
    pemb("extract-precisions", "ark:stats.ark", "ark:prec.ark")
    assert "so that all 10 recordings count" in pemb("tune").stderr
    assert Path("prec.ark").exists()


def test_a_checkpoint_survives_a_new_option_at_its_default():
    @dataclass
    class Old:
        steps: int = 5

    @dataclass
    class New(Old):
        extra: bool = False

    stored = Run(Old(), ("data",)).describe() | {"version": 2}
    assert Run(New(), ("data",)).mismatch(stored) is None
    assert Run(New(extra=True), ("data",)).mismatch(stored) == "extra was False"
    assert Run(New(), ("other",)).mismatch(stored)
