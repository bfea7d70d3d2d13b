from pathlib import Path

import h5py
import kaldiio
import numpy as np
import pytest
from helpers import der, load_table, pemb, refusal, shell, sliding, write_text_plda
from scipy.stats import multivariate_normal

from pembtools.backend.plda.likelihood import Embeddings, effective_precision, log_likelihood
from pembtools.formats.own.model_file import load_model


def test_gain_of_a_merge_equals_the_ratio_of_gaussian_densities():
    rng = np.random.default_rng(0)
    x, within, precision = (
        rng.normal(size=(5, 3)),
        rng.uniform(0.2, 5, 3),
        rng.lognormal(size=(5, 3)),
    )
    precision[0] = np.inf

    def density(rows):
        covariances = (1 + np.diag(1 / within[d] + 1 / precision[rows, d]) for d in range(3))
        return sum(
            multivariate_normal(cov=cov).logpdf(x[rows, d]) for d, cov in enumerate(covariances)
        )

    a, b = Embeddings(x, effective_precision(within, precision)).statistics(1.0)
    both, first, second = (log_likelihood(a[r].sum(0), b[r].sum(0)) for r in np.s_[:, :2, 2:])
    assert both - first - second == pytest.approx(
        density(np.s_[:]) - density(np.s_[:2]) - density(np.s_[2:])
    )


def test_precision_zero_ignores_a_window_and_infinity_is_plain_plda():
    assert effective_precision(
        np.array([3.0]), np.array([[0], [3], [np.inf]])
    ).ravel() == pytest.approx([0, 1.5, 3])


def test_diagonalised_model_scores_as_the_full_covariance_plda():
    rng = np.random.default_rng(1)
    mean, transform, psi = rng.normal(size=4), rng.normal(size=(4, 4)), np.array([5, 2, 1, 0.0])
    write_text_plda("plda", mean, transform, psi)
    pemb("init-model", "--plda", "plda", "--length-norm=false")
    model, pair = load_model("final.pemb"), rng.normal(size=(2, 4))
    back = np.linalg.inv(transform)
    between, within = back @ np.diag(psi) @ back.T, back @ back.T
    same, different = (
        multivariate_normal(np.tile(mean, 2), np.kron(link, between) + np.kron(np.eye(2), within))
        for link in (np.ones((2, 2)), np.eye(2))
    )
    a, b = model.embed(pair, sliding(2)).statistics(1.0)
    assert model.dim == 3
    assert log_likelihood(a.sum(0), 2 * b[0]) - log_likelihood(a, b).sum() == pytest.approx(
        same.logpdf(pair.ravel()) - different.logpdf(pair.ravel())
    )


@pytest.mark.parametrize("with_mean", [False, True])
@pytest.mark.parametrize("with_offset", [False, True])
def test_kaldi_preprocessing(with_mean, with_offset):
    rng = np.random.default_rng(2)
    x, mean, matrix = (
        rng.normal(size=(3, 5)),
        rng.normal(size=5) * with_mean,
        rng.normal(size=(4, 6)),
    )
    write_text_plda("plda", np.zeros(4), np.eye(4), np.ones(4))
    kaldiio.save_mat("mean.vec", mean)
    kaldiio.save_mat("transform.mat", matrix if with_offset else matrix[:, :5].copy())
    pemb(
        "init-model", "--plda=plda", "--transform=transform.mat", "--mean=" + "mean.vec" * with_mean
    )
    y = (x - mean) @ matrix[:, :5].T + with_offset * matrix[:, 5]
    assert load_model("final.pemb").project(x) == pytest.approx(
        2 * y / np.linalg.norm(y, axis=1)[:, None]
    )


def test_vbx_preprocessing():
    rng = np.random.default_rng(3)
    x, mean1, lda, mean2 = (rng.normal(size=shape) for shape in (5, 5, (5, 4), 4))
    with h5py.File("transform.h5", "w") as file:
        file.update(mean1=mean1, lda=lda, mean2=mean2)
    write_text_plda("plda", np.zeros(4), np.eye(4), np.ones(4))
    pemb("init-model", "--plda", "plda", "--transform", "transform.h5")
    y = (x - mean1) / np.linalg.norm(x - mean1) @ lda - mean2
    assert load_model("final.pemb").project(x[None])[0] == pytest.approx(y / np.linalg.norm(y))


def test_the_papers_back_end_imports_and_finds_speakers_drawn_from_it(data):
    source = data / "kaldi" / "but-dihard19"
    files = "--plda", source / "plda_voxceleb", "--mean", source / "mean.vec"
    pemb("init-model", *files, "--transform", source / "transform.mat", "--dim", 500)
    model, rng = load_model("final.pemb"), np.random.default_rng(0)
    plda, labels = model.plda, np.arange(90) // 30
    white = (rng.normal(size=(3, 512)) * np.sqrt(np.maximum(plda.psi, 0)))[labels] + rng.normal(
        size=(90, 512)
    )
    y, step = np.linalg.solve(plda.transform, white.T).T + plda.mean, model.preprocessing[0]
    kaldiio.save_ark(
        "xvector.ark",
        {f"w{i}": np.linalg.solve(step.matrix, row - step.offset) for i, row in enumerate(y)},
    )
    Path("segments").write_text("".join(f"w{i} r {i} {i + 1}\n" for i in range(90)))
    Path("ref.rttm").write_text(
        "".join(f"SPEAKER r 1 {30 * k} 30 <NA> <NA> {k} <NA>\n" for k in range(3))
    )
    assert 400 < model.dim <= 500
    assert (
        der(pemb("ahc").stdout)
        == der(pemb("ahc", "--linkage", "average", "--num-speakers", 3).stdout)
        == 0
    )


@pytest.mark.parametrize(
    "options", [[], ["--stats=ark:stats.ark"], ["--stats=ark:stats.ark", "--stats-layout=raw"]]
)
def test_untrained_precisions_are_far_above_w_and_change_nothing(work, options):
    plain = pemb("ahc").stdout
    pemb("init-model", "--plda", "plda", "--length-norm=false", *options)
    assert "untrained" in pemb("extract-precisions", "ark:stats.ark", "ark:prec.ark").stderr
    precisions = load_table("prec.ark")
    assert list(precisions) == list(work.stats)
    assert np.min(list(precisions.values())) > 100 * work.psi
    assert pemb("ahc").stdout == plain


def test_statistics_without_a_count_take_the_duration_from_segments(work):
    pemb("train-octets", "--steps", 3)
    pemb("extract-precisions", "ark:stats.ark", "ark:with.ark")
    kaldiio.save_ark("bare.ark", {key: row[1:] for key, row in work.stats.items()})
    pemb("extract-precisions", "ark:bare.ark", "ark:without.ark")
    with_count, without = (
        np.array(list(load_table(name).values())) for name in ("with.ark", "without.ark")
    )
    assert without == pytest.approx(with_count, rel=1e-4)
    assert "dimension 16, but the precision net takes 13" in refusal(
        "extract-precisions", "ark:xvector.ark", "ark:x"
    )
    assert "pemb-extract-precisions first" in refusal("ahc")


@pytest.mark.parametrize(
    "line", ["extract-precisions ark:stats.ark ark:prec.ark", "ahc", "score ref.rttm ref.rttm"]
)
def test_back_end_commands_do_not_import_torch(work, line):
    done = shell(f"PYTHONPROFILEIMPORTTIME=1 pemb-{line}")
    assert done.returncode == 0
    assert "numpy" in done.stderr
    assert " torch" not in done.stderr
