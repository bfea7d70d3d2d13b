import filecmp
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import der, load_table, make_work_dir, pemb, refusal, sliding
from scipy.stats import chisquare, spearmanr
from trainers import octet_trainer

from pembtools.formats.own.model_file import load_model
from pembtools.training.labelled_windows import LabelledWindows, hold_out
from pembtools.training.octets import sampling, trainer
from pembtools.training.processes import Process
from pembtools.training.tuning import chain


def losses(log):
    return [
        float(line.split()[-1]) for line in log.splitlines() if "held" in line and "cross" in line
    ]


def test_training_recovers_hidden_precisions_and_beats_plda_alone(monkeypatch):
    monkeypatch.setattr(chain, "_FOLDS", 1)  # No search for settings, so any gain is the net's.
    make_work_dir(Path("train"), recordings=20, psi=2.0, noise=2.0)
    unseen = make_work_dir(Path(), recordings=4, psi=2.0, noise=2.0, seed=1)
    plda, whole = (
        losses(
            pemb(
                "train-octets", "--dir=train", "--steps=100", "--train", kind, "--out", kind
            ).stderr
        )
        for kind in ("plda", "all")
    )
    assert whole[-1] < 0.9 * plda[-1] < 0.9 * plda[0]
    before = der(pemb("ahc", "--scale=1").stdout)
    pemb("extract-precisions", "--model=all", "ark:stats.ark", "ark:prec.ark")
    estimated = [row.mean() for row in load_table("prec.ark").values()]
    assert spearmanr(estimated, list(unseen.precisions.values())).statistic >= 0.9
    assert der(pemb("ahc", "--model=all", "--scale=1").stdout) < 0.6 * before


def test_the_papers_optimiser_lowers_the_loss():
    make_work_dir(Path(), recordings=10, psi=2.0, noise=2.0)
    logged = losses(pemb("train-octets", "--optimiser=paper", "--steps=60").stderr)
    assert logged[-1] < 0.9 * logged[0]


def test_a_seed_repeats_a_run_in_memory_or_mapped_and_the_old_model_is_kept(work, monkeypatch):
    before, options = (
        Path("final.pemb").read_bytes(),
        ("--steps=6", "--tuple-size=4", "--stats-layout=raw"),
    )
    pemb("train-octets", *options, "--seed=1", "--out=other")
    pemb("train-octets", *options, "--out=same")
    monkeypatch.setattr(sampling, "RESIDENT_BYTES", 0)
    pemb("train-octets", *options)
    assert [filecmp.cmp("final.pemb", name, False) for name in ("same", "other")] == [True, False]
    assert Path("final.pemb.1.bak").read_bytes() == before


def test_it_stops_early_and_keeps_the_best_model():
    make_work_dir(Path(), recordings=3, psi=0.5)
    log = pemb(
        "train-octets", "--check-steps=5", "--patience=2", "--learning-rate=0.01", "--consecutive"
    ).stderr
    *checks, kept = losses(log)
    assert "stopping" in log
    assert kept == min(checks) == checks[-3]


def test_the_saved_model_computes_what_was_trained(work):
    run, data = octet_trainer(Process(torch.device("cpu")))
    for step in range(20):
        run.step(step)
    start, saved, windows = run.model.start, run.model.export(), data.training[0].windows
    xvectors, stats = data.xvectors(windows.keys), data.stats(windows.keys)
    inputs = start.net.standardise(np.c_[stats[:, 1:7], 1 / stats[:, 7:], stats[:, 0]])
    mean, weight = run.model(
        torch.tensor(np.c_[start.project(xvectors), np.ones((len(xvectors), 2))]).float(),
        torch.tensor(inputs),
    )
    embeddings = saved.embed(xvectors, sliding(len(xvectors)), saved.net(stats, None))
    np.testing.assert_allclose(embeddings.mean, mean.detach(), atol=1e-4)
    np.testing.assert_allclose(embeddings.weight, weight.detach(), rtol=1e-4)


def test_a_step_touches_no_other_device(work):
    """torch refuses to mix its meta device with the CPU, as it does a GPU."""
    run, _ = octet_trainer(Process(torch.device("meta")))
    assert run.backward(1).device.type == "meta"
    assert {weight.grad.device.type for weight in run.model.parameters()} == {"meta"}


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
def test_training_on_a_gpu_lowers_the_loss():
    make_work_dir(Path(), recordings=10, psi=2.0, noise=2.0)
    logged = losses(pemb("train-octets", "--device=cuda", "--steps=200").stderr)
    assert logged[-1] < 0.5 * logged[0]
    assert load_model("final.pemb").has_trained_net


@pytest.mark.parametrize("consecutive", [False, True])
def test_octets_are_distinct_windows_of_one_recording(consecutive):
    recordings = [LabelledWindows(sliding(count), np.zeros(count)) for count in (8, 12)]
    tables = [lambda own: np.zeros((len(own.windows), 1))] * 2
    source = sampling.OctetSource(recordings, *tables, 8, consecutive, torch.device("cpu"))
    rows = source.draw_rows(5000, torch.Generator().manual_seed(0)).sort().values.numpy()
    assert ((rows[:, 0] < 8) == (rows[:, -1] < 8)).all()
    assert np.diff(rows).min() == 1
    assert (np.diff(rows).max() == 1) == consecutive
    assert consecutive or chisquare(np.bincount(rows[rows >= 8] - 8)).pvalue > 0.01


@pytest.mark.parametrize(
    "casts", [[(i // 2, 10 + i // 2) for i in range(12)], [(i, i + 1) for i in range(12)]]
)
def test_no_speaker_is_on_both_sides(casts):
    recordings = [LabelledWindows(sliding(20), np.repeat(cast, 10).astype(str)) for cast in casts]
    training, held_out = hold_out(recordings, 0.25, seed=0)
    assert 2 <= len(held_out) <= 4
    assert len(training) == 12 - len(held_out)
    assert not set().union(*(own.names for own in training)) & set().union(
        *(own.names for own in held_out)
    )


def test_what_training_lacks_is_explained():
    make_work_dir(Path(), recordings=1)
    assert "needs two recordings" in refusal("train-octets")
    Path("stats.ark").unlink()
    assert "--stats-layout raw" in refusal("train-octets")
    assert "--device cuda:99" in refusal("train-octets", "--device=cuda:99")


def test_precisions_of_the_replaced_net_are_not_used(work):
    pemb("extract-precisions", "ark:stats.ark", "ark:prec.ark")
    pemb("train-octets", "--steps=1")
    assert "pemb-extract-precisions first" in refusal("ahc")
    pemb("extract-precisions", "ark:stats.ark", "ark:prec.ark")
    pemb("init-model", "--plda=plda", "--length-norm=false", "--dim=12")
    assert der(pemb("ahc").stdout) == 0


def test_too_little_data_is_named_before_the_first_step(work):
    log = pemb("train-octets", "--steps=1").stderr
    assert log.index("warning: too little data") < log.index("cross-entropy")
    assert log.splitlines()[-1].endswith("it is no worse. It is kept")


def test_a_model_that_training_spoils_never_takes_the_given_ones_place(work, monkeypatch):
    def spoilt(*arguments):
        model = train(*arguments)
        return replace(model, transform=np.ones_like(model.transform), recipe=None)

    train, given = trainer.train_octets, load_model("final.pemb")
    monkeypatch.setattr(trainer, "train_octets", spoilt)
    verdict = pemb("train-octets", "--steps=1").stderr.splitlines()[-1]
    assert "the given model has DER 0.00" in verdict
    assert verdict.endswith("it is worse. So the given model stays")
    assert load_model("final.pemb").space_mark == given.space_mark
    assert der(pemb("ahc").stdout) == 0
    assert (load_model("final.pemb.rejected").transform == 1).all()
