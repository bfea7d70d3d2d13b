"""Files of earlier releases, which every later one must open. Never write them anew."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
import torch
from helpers import ROOT, der, load_table, make_work_dir, pemb, refusal

from pembtools.backend.model import Model
from pembtools.backend.settings import IMPORTED
from pembtools.extractors.loading import ExtractorOptions
from pembtools.extractors.tdnn.net import load_tdnn
from pembtools.formats.own.model_file import load_model, save_model
from pembtools.formats.own.voices_file import VoicesFile
from pembtools.nets import hub
from pembtools.pipeline.models import load_models

STORED = ROOT / "tests" / "data"


def softplus(values):
    return np.logaddexp(0, values)


def test_the_model_means_what_the_manual_says():
    model, raw = (
        load_model(STORED / "version1.pemb"),
        safetensors.numpy.load_file(STORED / "version1.pemb"),
    )
    x, stats = np.arange(6.0), np.linspace(0.5, 2, 13)
    y = raw["preprocessing.0.matrix"] @ x + raw["preprocessing.0.offset"]
    expected = raw["transform"] @ (y * 6**0.5 / np.linalg.norm(y) - raw["mean"])
    assert model.project(x[None])[0] == pytest.approx(expected)
    inputs = (np.r_[stats[1:7], 1 / stats[7:], stats[0]] - raw["net.input_mean"]) * raw[
        "net.input_scale"
    ]
    hidden = softplus(raw["net.hidden_weight"] @ inputs.clip(-6, 6) + raw["net.hidden_bias"])
    precision = raw["net.output_scale"] * softplus(
        raw["net.output_weight"] @ hidden + raw["net.output_bias"]
    )
    assert model.net(stats[None], None)[0] == pytest.approx(precision, rel=1e-4)
    assert np.array_equal(model.within, raw["within"])
    assert np.array_equal(model.plda.psi, raw["plda.psi"])
    assert len(model.trained_on) == 5


def test_the_model_keeps_its_settings():
    model = load_model(STORED / "version1.pemb")
    settings = model.settings
    assert (settings.ahc.first_weight, settings.ahc.merge_cosine) == (10, None)
    assert (settings.hmm.acoustic_weight, settings.hmm.speaker_weight) == (0.7293, 0.0885)
    assert (
        settings.baseline.threshold,
        settings.confidence[0],
        model.prior.discount,
    ) == pytest.approx((0.87996, 0.71026, 0.42355), abs=1e-5)


def test_the_extractor_opens_whole():
    raw = safetensors.numpy.load_file(STORED / "version1.tdnn")
    state = load_tdnn(STORED / "version1.tdnn").state_dict()
    assert state.keys() == raw.keys()
    assert all(torch.equal(state[name], torch.tensor(raw[name])) for name in raw)


def test_the_checkpoint_resumes():
    make_work_dir(Path(), dim=4)
    shutil.copy(STORED / "version1.checkpoint", "out.checkpoint")
    log = pemb("train-octets", "--steps=4", "--check-steps=2", "--hidden-dim=2", "--out=out").stderr
    assert "resuming from out.checkpoint at step 2" in log


@pytest.mark.parametrize(("version", "then"), [(2, 7.4), (3, 9.6)])
def test_a_migrated_model_is_no_less_accurate_than_in_its_release(version, then):
    """The DERs are those of a7e9920 and a145eff. On a few recordings, one merge would decide."""
    make_work_dir(Path(), recordings=40, windows=60, psi=0.5)
    shutil.copy(STORED / f"version{version}.pemb", "final.pemb")
    assert der(pemb("resegment", stdin=pemb("ahc").stdout).stdout) <= then


def test_what_tuning_had_moved_stays_moved_and_is_stored_anew():
    """Its offset for windows was lowered by 0.81."""
    model, usual = load_model(STORED / "version3.pemb"), IMPORTED.speakers
    assert model.settings.speakers.offset == pytest.approx(usual.offset - 0.81, abs=0.01)
    assert model.settings.hmm.speaker_weight == 0.2025
    save_model(Path("anew.pemb"), model)
    assert load_model("anew.pemb").settings == model.settings


def test_numbers_that_were_tuned_on_pieces_alone_are_carried_over():
    """The speakers' own share was lowered by a third."""
    with safetensors.safe_open(STORED / "version3.pemb", "np") as stored:
        header = json.loads(stored.metadata()["pembtools"])
    arrays = safetensors.numpy.load_file(STORED / "version3.pemb")
    header["settings"]["ahc"]["speakers"]["offset"] = -1.1
    safetensors.numpy.save_file(arrays, "final.pemb", {"pembtools": json.dumps(header)})
    own = 1 - load_model("final.pemb").settings.speakers.shared
    assert own == pytest.approx((1 - IMPORTED.speakers.shared) / 1.5, abs=0.01)


def test_a_joining_cosine_that_was_tuned_up_asks_for_more_evidence():
    tuned = load_model(ROOT / "pembtools/builtin/version1/final.pemb").settings
    assert tuned.speakers.offset == pytest.approx(IMPORTED.speakers.offset - 1)
    assert load_model(STORED / "version2.pemb").settings == IMPORTED


def test_a_checkpoint_of_version_2_resumes_from_its_own_start():
    make_work_dir(Path(), dim=4)
    save_model(Path("final.pemb"), Model.for_any_extractor(4))
    shutil.copy(STORED / "version2.checkpoint", "out.checkpoint")
    log = pemb("train-octets", "--steps=4", "--check-steps=2", "--hidden-dim=2", "--out=out").stderr
    assert "resuming from out.checkpoint at step 2" in log
    assert not load_model("out").recipe["whiten"]


def test_a_later_version_asks_for_an_upgrade(work):
    header = json.dumps({"kind": "model", "version": 99})
    safetensors.numpy.save_file({"mean": np.zeros(1)}, "final.pemb", {"pembtools": header})
    assert "format version 99" in refusal("ahc")


def test_a_model_for_the_first_built_in_extractor_still_gets_that_one(data):
    old, clip = ROOT / "pembtools/builtin/version1/final.pemb", data / "ami-clips/ami-trn06.flac"
    shutil.copy(old, "mine.pemb")
    expected = pemb("diarize", "--extractor=builtin-1", clip).stdout
    for extractor in ("", "builtin"):
        assert (
            pemb("diarize", "--model=mine.pemb", f"--extractor={extractor}", clip).stdout
            == expected
        )
    Path("data").mkdir()
    Path("data/wav.scp").write_text(f"clip {clip}\n")
    pemb("extract-xvectors", "--model=mine.pemb", "data", "out")
    assert {len(row) for row in load_table("out/xvector.ark").values()} == {128}


def test_the_voices_open_whole_and_fit_the_built_in_model():
    """They are synthetic. A later built-in model must leave a way to use them."""
    model = load_models(None, ExtractorOptions("cpu")).backend
    voices = VoicesFile.for_model(STORED / "version1.voices", model).voices
    assert (voices.names, voices.seconds.tolist()) == (["Ann Lee", "Zoë"], [12, 30.5])
    assert voices.a.ravel() == pytest.approx(np.arange(192) / 100)
    assert (voices.b == 2).all()


def test_a_model_brings_its_extractor_or_names_it(data, campplus, monkeypatch):
    clip, place = data / "varied" / "sample.flac", Path("models", hub.EXTRACTORS["campplus"])
    pemb("init-model", "--extractor", campplus, "by-path.pemb")
    assert "is for the extractor campplus.onnx" in refusal("diarize", "--model=by-path.pemb", clip)
    place.parent.mkdir(parents=True)
    place.symlink_to(campplus)
    monkeypatch.setenv("PEMB_MODELS", "models")
    pemb("init-model", "--extractor=campplus", "by-name.pemb")
    expected = pemb("diarize", "--extractor", campplus, clip).stdout
    assert pemb("diarize", "--model=by-name.pemb", clip).stdout == expected
