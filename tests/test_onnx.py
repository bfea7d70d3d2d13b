from pathlib import Path

import kaldi_native_fbank as knf
import numpy as np
import onnx
import onnxruntime
import pytest
import soundfile
from helpers import ROOT, load_table, missing, pemb, refusal, shell

from pembtools.extractors.onnx.extractor import OnnxExtractor

POOLING = """
<ir_version: 8, opset_import: ["" : 13]>
pool (float[B, T, 80] feats) => (float[B, 160] embs) {
    mean = ReduceMean <axes = [1], keepdims = 0> (feats)
    squares = Mul (feats, feats)
    variance = ReduceMean <axes = [1], keepdims = 0> (squares)
    root = %s (variance)
    deviation = Flatten (root)
    stats = Concat <axis = 1> (mean, deviation)
    embs = Neg (stats)
}
"""


@pytest.fixture
def noise():
    samples = np.float32(0.05 * np.random.default_rng(0).standard_normal(24_000))
    soundfile.write("r.wav", samples, 16_000, "FLOAT")
    Path("wav.scp").write_text("r r.wav\n")
    return samples


def plain_fbank(samples, window):
    options = knf.FbankOptions()
    options.frame_opts.dither, options.frame_opts.snip_edges = 0, False
    options.frame_opts.window_type, options.mel_opts.num_bins = window, 80
    fbank = knf.OnlineFbank(options)
    fbank.accept_waveform(16_000, samples)
    fbank.input_finished()
    features = np.array([fbank.get_frame(t) for t in range(fbank.num_frames_ready)])
    return features - features.mean(0)


def test_campplus_equals_the_untouched_net(data, noise):
    model = data / "models" / "campplus.onnx"
    pemb("extract-xvectors", "--extractor", model, ".", "out")
    expected = onnxruntime.InferenceSession(model).run(
        None, {"x": plain_fbank(noise, "povey")[None]}
    )[0]
    np.testing.assert_allclose(
        load_table("out/xvector.ark")["r-00000000-00000150"], expected[0], atol=1e-4
    )


def test_written_statistics_give_the_written_xvectors(data, noise):
    model = data / "models" / "campplus.onnx"
    Path("segments").write_text("a r 0 1.5\nblip r 1 1.004\nb r 0.2 0.9\n")
    pemb("extract-xvectors", "--extractor", model, "--window", 1, "--period", 0.25, ".", "out")
    xvectors, stats = (
        np.array(list(load_table(f"out/{t}.ark").values())) for t in ("xvector", "stats")
    )
    assert (xvectors.shape, stats.shape) == ((5, 192), (5, 1025))
    np.testing.assert_allclose(OnnxExtractor(model).xvectors_from_stats(stats), xvectors, atol=1e-4)


def test_a_wespeaker_export_gets_a_hamming_window_and_integer_samples(noise):
    onnx.save(onnx.parser.parse_model(POOLING % "Sqrt"), "model.onnx")
    pemb("extract-xvectors", "--extractor", "model.onnx", ".", "out")
    stats = load_table("out/stats.ark")["r-00000000-00000150"]
    np.testing.assert_allclose(stats[81:], plain_fbank(noise * 32768, "hamming").std(0), atol=1e-4)


def test_the_pooling_can_be_named_where_the_search_fails(noise):
    onnx.save(onnx.parser.parse_model(POOLING % "Abs"), "model.onnx")
    assert "--pooling-node" in refusal("extract-xvectors", "--extractor", "model.onnx", ".", "out")
    pemb("extract-xvectors", "--extractor", "model.onnx", "--pooling-node", "stats", ".", "out")
    (stats,), (xvector,) = (
        load_table(f"out/{table}.ark").values() for table in ("stats", "xvector")
    )
    assert np.array_equal(-stats[1:], xvector)


def test_a_downloaded_text_model_is_not_a_speaker_model(noise):
    message = refusal(
        "extract-xvectors",
        "--extractor",
        "hf://Xenova/all-MiniLM-L6-v2/onnx/model.onnx",
        ".",
        "out",
    )
    if "cannot download" in message:
        missing("the Hugging Face hub cannot be reached")
    assert "not a speaker model: it takes input_ids" in message


def test_with_no_network_the_error_says_what_to_put_where(noise):
    line = "HF_HUB_OFFLINE=1 HF_HUB_CACHE=none PEMB_MODELS=models "
    line += "pemb-extract-xvectors --extractor wespeaker-resnet34 . out"
    message = shell(line).stderr
    assert (
        "huggingface.co/Wespeaker/wespeaker-voxceleb-resnet34/resolve/main/voxceleb_resnet34.onnx"
        in message
    )
    place = Path(message.split("put it at ")[1].strip())
    place.parent.mkdir(parents=True)
    onnx.save(onnx.parser.parse_model(POOLING % "Sqrt"), place)
    assert shell(line).returncode == 0


HEADS = """
<ir_version: 8, opset_import: ["" : 13]>
pool (float[B, T, 80] %s) => (float[B, 160] embs) {
    low, high = Split <axis = 2> (%s)
    mean1 = ReduceMean <axes = [1], keepdims = 0> (low)
    mean2 = ReduceMean <axes = [1], keepdims = 0> (high)
    square1 = ReduceSumSquare <axes = [1], keepdims = 0> (low)
    square2 = ReduceSumSquare <axes = [1], keepdims = 0> (high)
    root1 = Sqrt (square1)
    root2 = Sqrt (square2)
    head1 = Concat <axis = 1> (mean1, root1)
    head2 = Concat <axis = 1> (mean2, root2)
    embs = Concat <axis = 1> (head1, head2)
}
"""


@pytest.mark.parametrize(
    ("name", "options", "window", "warns"),
    [
        ("input_features", [], "hamming", False),
        ("audio", [], "povey", True),
        ("audio", ["--onnx-family=wespeaker"], "hamming", False),
    ],
)
def test_all_heads_are_pooled_and_no_guess_is_silent(noise, name, options, window, warns):
    onnx.save(onnx.parser.parse_model(HEADS % (name, name)), "model.onnx")
    log = pemb("extract-xvectors", "--extractor=model.onnx", *options, ".", "out").stderr
    assert ("--onnx-family" in log) == warns
    (stats,), (xvector,) = (load_table(f"out/{t}.ark").values() for t in ("stats", "xvector"))
    features = plain_fbank(noise * (32768 if window == "hamming" else 1), window)
    expected = np.r_[features.mean(0), np.linalg.norm(features, axis=0)]
    np.testing.assert_allclose(stats[1:], expected, atol=1e-2)
    again = OnnxExtractor(Path("model.onnx"), family="wespeaker").xvectors_from_stats(stats[None])
    np.testing.assert_allclose(again[0], xvector, atol=1e-5)


def test_telemetry_is_off_before_onnxruntime_loads_whatever_loads_it():
    program = """
import os, sys, numpy, pembtools
def watch(event, args):
    if event == "import" and args[0] == "onnxruntime":
        print(os.environ.get("ORT_DISABLE_TELEMETRY"))
sys.addaudithook(watch)
pembtools.diarize(numpy.zeros(16000), 16000)
"""
    Path("program.py").write_text(program)
    assert shell("env -u ORT_DISABLE_TELEMETRY python program.py").stdout == "1\n"
    sources = (ROOT / "pembtools").rglob("*.py")
    assert [p.name for p in sources if "import onnxruntime" in p.read_text()] == ["onnx_net.py"]
