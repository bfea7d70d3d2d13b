from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import load_table, pemb
from trainers import xvector_trainer

from pembtools.extractors.interface import Excerpt
from pembtools.extractors.loading import ExtractorOptions, load_extractor, locate_extractor
from pembtools.extractors.tdnn.net import Tdnn, load_tdnn, save_tdnn
from pembtools.formats.own.tdnn_file import TdnnShape
from pembtools.frontend.features.kaldi import KaldiFeatures
from pembtools.frontend.features.log_mel import relative_log_mel
from pembtools.training.processes import Process

NOISE = np.random.default_rng(0).standard_normal(24_000, np.float32)


@pytest.mark.parametrize("window", ["povey", "hamming"])
@pytest.mark.parametrize("remove_dc", ["true", "false"])
def test_the_fast_fbank_equals_kaldi_native_fbank(window, remove_dc):
    options = {"window-type": window, "remove-dc-offset": remove_dc, "snip-edges": "false"}
    features, samples = KaldiFeatures("fbank", options | {"num-mel-bins": "80"}), NOISE + 0.5
    np.testing.assert_allclose(features.plain_fbank()(samples), features(samples), atol=5e-3)


def test_features_ignore_the_level_and_survive_silence():
    np.testing.assert_allclose(relative_log_mel(NOISE / 1000), relative_log_mel(NOISE), atol=1e-2)
    assert np.isfinite(relative_log_mel(np.r_[NOISE, np.zeros(80_000, np.float32)])).all()


@pytest.mark.parametrize("front", [0, 5])
def test_onnx_and_pooling_from_shared_frames_equal_the_net_as_trained(front):
    torch.manual_seed(0)
    net, path = Tdnn(TdnnShape(12, 20, 6, front)), Path("net")
    for _ in range(30):  # The batch norms learn their statistics.
        net(3 * torch.randn(4, 50, 80) - 2)
    save_tdnn(path, net)
    xvectors, _ = load_extractor(path, ExtractorOptions("cpu")).extract(
        [Excerpt(NOISE, np.array([[0, 24_000], [0, 8000]]))]
    )
    expected = load_tdnn(path)(torch.tensor(relative_log_mel(NOISE))[None]).detach()
    np.testing.assert_allclose(xvectors[0], expected[0], rtol=1e-3, atol=1e-3)


def test_the_built_in_net_in_int8_gives_nearly_the_xvectors_of_float32(two_voices):
    path, clips = locate_extractor("builtin"), np.reshape(two_voices, (-1, 32_000))
    excerpts = [Excerpt(clip, np.array([[0, 32_000]])) for clip in clips]
    found = load_extractor(path, ExtractorOptions("cpu")).extract(excerpts)[0]
    expected = load_tdnn(path)(torch.tensor(np.array(list(map(relative_log_mel, clips)))))
    assert torch.cosine_similarity(torch.tensor(found), expected).min() > 0.98


def test_training_learns_to_tell_its_speakers_apart(speech):
    sizes = (
        "--steps=40",
        "--batch-size=32",
        "--crop=0.6",
        "--channels=32",
        "--dim=16",
        "--learning-rate=0.01",
    )
    log = pemb("train-xvector", *sizes, "--checkpoint-steps=5", "--margin=0", speech, "net").stderr
    losses = [
        float(line.split("loss ")[1].split(",")[0]) for line in log.splitlines() if "loss" in line
    ]
    assert losses[-1] < 0.7 * losses[0]
    pemb("extract-xvectors", "--extractor=net", speech, "out")
    speakers = dict(map(str.split, Path("out/utt2spk").read_text().splitlines()))
    assert speakers.keys() == load_table("out/xvector.ark").keys()
    assert len(set(speakers.values())) == 8


def test_a_step_touches_no_other_device():
    trainer = xvector_trainer(Process(torch.device("meta")))
    assert trainer.backward(1).device.type == "meta"


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
def test_a_gpu_gives_the_loss_and_xvectors_of_the_cpu():
    losses = [
        xvector_trainer(Process(torch.device(name))).backward(1).cpu() for name in ("cpu", "cuda")
    ]
    torch.testing.assert_close(*losses, rtol=1e-2, atol=1e-2)
    extractors = [
        load_extractor(locate_extractor("builtin"), ExtractorOptions(name))
        for name in ("cpu", "cuda")
    ]
    found = (e.extract([Excerpt(NOISE, np.array([[0, 24_000]]))])[0] for e in extractors)
    assert torch.cosine_similarity(*map(torch.tensor, found)) > 0.98
