from pathlib import Path

import numpy as np
import pytest
from helpers import sliding

from pembtools.backend.plda.likelihood import Embeddings, effective_precision
from pembtools.backend.settings import AhcSettings, Settings
from pembtools.clustering.by_the_book import passes
from pembtools.clustering.by_the_book.kernels.greedy import compiled_search
from pembtools.clustering.by_the_book.merge_search import plain_search, search_merges
from pembtools.clustering.clusterer import Clusterer
from pembtools.clustering.merge_tree import MergeTree
from pembtools.clustering.observations import Observations
from pembtools.formats.own.work_dir import WorkDir


def likelihood(a, b):
    return 0.5 * (a**2 / (1 + b) - np.log(1 + b)).sum(-1)


def assert_greedy(a, b, search=compiled_search):
    """Follow the merges beside a float64 table of all gains: each must be the best there is."""
    pairs, gains = search(a, b)
    count = len(a)
    sums = np.zeros((2, 2 * count, a.shape[1]))
    sums[0, :count], sums[1, :count] = a, b
    table = np.full((2 * count, 2 * count), -np.inf)

    def fill(new, others):
        own, rest = sums[:, [new]], sums[:, others]
        table[others, new] = likelihood(*(own + rest)) - likelihood(*own) - likelihood(*rest)

    alive = list(range(count))
    for new in range(1, count):
        fill(new, alive[:new])
    for new, ((i, j), gain) in enumerate(zip(pairs, gains, strict=True), count):
        rounding = 1e-9 + 1e-13 * abs(likelihood(*(sums[:, i] + sums[:, j])))
        assert table[i, j] == pytest.approx(table[:new, :new].max(), abs=rounding)
        assert gain == pytest.approx(table[i, j], abs=rounding)
        alive = [cluster for cluster in alive if cluster not in (i, j)]
        table[:, [i, j]] = table[[i, j]] = -np.inf
        sums[:, new] = sums[:, i] + sums[:, j]
        fill(new, alive)
        alive.append(new)
    assert len(alive) == 1


def random_embeddings(rng, count, dim, shared=False, spread=1.0):
    within = spread * rng.lognormal(0, 1, dim)
    precision = within * rng.lognormal(0, 3, (count, dim))
    precision[rng.random(count) < 0.05] = 0
    precision[rng.random(count) < 0.2] = np.inf
    voices = rng.normal(size=(4, dim))[rng.integers(4, size=count)]
    mean = voices + rng.normal(size=(count, dim)) / np.sqrt(within)
    return Embeddings(mean, within[None] if shared else effective_precision(within, precision))


@pytest.mark.parametrize("search", [compiled_search, plain_search])
@pytest.mark.parametrize("seed", range(24))
def test_merges_equal_a_naive_search(seed, search):
    rng = np.random.default_rng(seed)
    count, dim = rng.choice([1, 2, 3, 63, 64, 65, 130, 300]), rng.choice([1, 7, 32, 130])
    embeddings = random_embeddings(rng, count, dim, shared=seed % 3 == 0)
    assert_greedy(*embeddings.statistics(rng.choice([0.05, 0.3, 1])), search)


def test_spherical_windows_merge_exactly_by_their_inner_products():
    rng = np.random.default_rng(0)
    mean = random_embeddings(rng, 200, 12).mean
    embeddings = Embeddings(mean, np.ones((1, 12)), rng.lognormal(0, 1, 200))
    assert_greedy(*embeddings.statistics(0.5), plain_search)


@pytest.mark.parametrize("seed", range(6))
def test_clusters_that_grow_window_by_window_merge_exactly(seed, monkeypatch):
    """Their bounds come from anchors. The first ranking is on threads."""
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    rng = np.random.default_rng(seed)
    embeddings = random_embeddings(rng, 800, [4, 24, 64][seed % 3], shared=seed > 3)
    assert_greedy(*embeddings.statistics([0.05, 0.5][seed % 2]))


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("spread", [1e-6, 1e3, 1e5, 1e9])
def test_sums_beyond_float32_still_merge_exactly(spread, shared):
    assert_greedy(
        *random_embeddings(np.random.default_rng(0), 150, 12, shared, spread).statistics(1.0)
    )


def test_identical_windows_merge_exactly():
    assert_greedy(np.ones((100, 8)), np.ones((1, 8)))


@pytest.mark.parametrize("with_precisions", [False, True])
def test_merges_equal_a_naive_search_on_a_real_recording(meetings, with_precisions):
    work = WorkDir(Path())
    windows = work.recordings[0]
    precisions = (
        np.random.default_rng(0).lognormal(1, 1, (len(windows), 128)) if with_precisions else None
    )
    assert_greedy(
        *work.model.embed(work.xvectors(None)[windows.keys], windows, precisions).statistics(0.3)
    )


def test_zero_precision_window_changes_no_merge():
    a, b = random_embeddings(np.random.default_rng(1), 60, 8, shared=True).statistics(1.0)
    b = np.broadcast_to(b, a.shape)
    without = MergeTree(*search_merges(a, b)).cut(1e-9)
    padded = MergeTree(*search_merges(*(np.pad(part, ((0, 1), (0, 0))) for part in (a, b)))).cut(
        1e-9
    )
    assert padded[:-1].tolist() == without.tolist()


def test_a_cut_stops_at_the_first_merge_that_gains_too_little():
    tree = MergeTree(np.array([[0, 1], [2, 3], [4, 5]]), np.array([3.0, -1.0, 5.0]))
    assert tree.cut(0).tolist() == tree.cut(-1).tolist() == [0, 0, 1, 2]
    assert tree.cut(-2).tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("scale", [None, 0.5])
def test_blocks_find_the_speakers_of_a_long_recording(monkeypatch, scale):
    monkeypatch.setattr(passes, "MAX_EXACT_WINDOWS", 400)
    monkeypatch.setattr(passes, "BLOCK_WINDOWS", 200)
    rng, truth = np.random.default_rng(0), np.arange(900) // 25 % 4
    embeddings = Embeddings(
        rng.normal(size=(4, 32))[truth] + rng.normal(size=(900, 32)) / 2, np.full((1, 32), 4.0)
    )
    settings = Settings(AhcSettings(scale=scale))
    labels = Clusterer(Observations(embeddings, sliding(900)), settings).cluster()
    assert labels.tolist() == truth.tolist()
