from pathlib import Path

import kaldiio
import numpy as np
import pytest
import soundfile
import torch
from helpers import load_table, pemb, refusal
from kaldi_nets import Plain, from_config, twin_layers, write_nnet3, xvector_config

from pembtools.extractors.nnet3.folder import read_cmn_config, read_feature_config
from pembtools.extractors.nnet3.graph import Graph
from pembtools.formats.kaldi.nnet3_file import read_nnet3
from pembtools.frontend.features.kaldi import SlidingCmn

CPU = torch.device("cpu")
KALDI_OFFSETS = [range(-2, 3), (-2, 0, 2), (-3, 0, 3), [0], [0]]
PAPER_OFFSETS = [range(-2, 3), [0], (-2, 0, 2), [0], (-3, 0, 3), [0], (-4, 0, 4), (-2, 0, 2), [0]]
SMALL_NET = xvector_config(20, [(16, offsets) for offsets in KALDI_OFFSETS], [5], 8)


def only_matrix(path):
    rows = path.read_text().split("[")[-1].split("]")[0].replace(",", " ")
    return np.loadtxt(rows.strip().splitlines(), np.float32, ndmin=2)


def write_extractor(config, features="--num-mel-bins=20\n", name="fbank.conf", binary=True):
    nodes, components = from_config(config, np.random.default_rng(0))
    Path("net").mkdir()
    write_nnet3("net/final.raw", nodes, components, binary)
    Path("net", name).write_text(features + "--snip-edges=false\n")
    return components


def write_data_dir(seconds, segments):
    rng = np.random.default_rng(1)
    loudness = np.repeat(rng.uniform(0.01, 0.2, 10 * seconds), 1600)
    soundfile.write("r.wav", loudness * rng.standard_normal(16_000 * seconds), 16_000)
    Path("wav.scp").write_text("r r.wav\n")
    Path("segments").write_text(segments)
    return soundfile.read("r.wav", dtype="float32")[0]


@pytest.mark.parametrize("kind", ["fbank", "mfcc"])
@pytest.mark.parametrize("case", ["001", "012", "023", "034", "045"])
def test_features_equal_kaldis(data, case, kind):
    folder = data / "kaldi" / "features"
    samples = soundfile.read(folder / "audio.wav", dtype="float32")[0]
    ours = read_feature_config(folder / f"feats-{case}" / f"{kind}.conf")(samples)
    np.testing.assert_allclose(
        ours, only_matrix(folder / f"feats-{case}" / f"{kind}.ark.txt"), atol=3e-3
    )


@pytest.mark.parametrize("case", ["cmvn-1", "cmvn-4"])
def test_sliding_normalisation_equals_kaldis(data, case):
    folder = data / "kaldi" / "features"
    ours = read_cmn_config(folder / case / "cmvn.conf")(
        only_matrix(folder / "feats-001" / "mfcc.ark.txt")
    )
    np.testing.assert_allclose(ours, only_matrix(folder / case / "cmvn.ark.txt"), atol=1e-4)


def test_every_net_equals_kaldis_output(data):
    nets = sorted((data / "kaldi" / "nnet3").glob("*/final.raw*"))
    assert len(nets) == 12
    for net in nets:
        features = torch.tensor(only_matrix(net.with_name("feat.ark.txt")))
        ours = Graph(read_nnet3(net), "output", CPU)(features)
        expected = only_matrix(net.with_name("output.ark.txt"))
        np.testing.assert_allclose(ours, expected, rtol=1e-4, atol=1e-4, err_msg=str(net))


@pytest.mark.parametrize("shape", ["kaldi", "paper"])
@pytest.mark.parametrize("kaldi_edges", [True, False])
def test_xvectors_equal_a_plain_twin(request, shape, kaldi_edges):
    if shape == "kaldi":
        config = (request.getfixturevalue("data") / "kaldi" / "nnet3" / "nnet.config").read_text()
        components = write_extractor(config, "--num-mel-bins=30\n--num-ceps=30\n", "mfcc.conf")
        Path("net/extract.config").write_text("output-node name=output input=tdnn6.affine\n")
        offsets, pooled, embed, context = KALDI_OFFSETS, [5], components["tdnn6.affine"], 7
    else:
        layers = [(2000 if number == 8 else 1024, own) for number, own in enumerate(PAPER_OFFSETS)]
        components = write_extractor(xvector_config(40, layers, [7, 9], 512), "--num-mel-bins=40\n")
        offsets, pooled, embed, context = PAPER_OFFSETS, [7, 9], components["embedding"], 13
    samples = write_data_dir(4, "long r 0.2 3.0\nshort r 3.5 3.7\n")
    pemb("extract-xvectors", "--extractor", "net", f"--kaldi-edges={kaldi_edges}", ".", "out")
    xvectors, stats = load_table("out/xvector.ark"), load_table("out/stats.ark")
    assert list(xvectors) == [
        *("long-00000000-00000150", "long-00000075-00000225", "long-00000150-00000280"),
        "short-00000000-00000020",
    ]
    compute = read_feature_config(next(Path("net").glob("*.conf")))
    for key, xvector in xvectors.items():
        name, first, last = key.split("-")
        segment = SlidingCmn()(
            compute(samples[3200:48_000] if name == "long" else samples[56_000:59_200])
        )
        if kaldi_edges:
            window = segment[int(first) : int(last)]
            lack = max(0, max(25, 2 * context + 1) - len(window))
            layers = twin_layers(
                components, offsets, np.pad(window, ((lack // 2, lack - lack // 2), (0, 0)), "edge")
            )
            frames = [layers[number - 1] for number in pooled]
        else:
            layers = twin_layers(
                components, offsets, np.pad(segment, ((context, context), (0, 0)), "edge")
            )
            frames = [
                layers[n - 1][(len(layers[n - 1]) - len(segment)) // 2 :][int(first) : int(last)]
                for n in pooled
            ]
        means, deviations = [own.mean(0) for own in frames], [own.std(0) for own in frames]
        np.testing.assert_allclose(
            stats[key][1:], np.concatenate(means + deviations), rtol=1e-3, atol=2e-3
        )
        in_kaldis_order = np.concatenate(
            [part for pair in zip(means, deviations, strict=True) for part in pair]
        )
        np.testing.assert_allclose(xvector, embed(in_kaldis_order), rtol=1e-3, atol=2e-3)


def test_written_statistics_give_the_written_xvectors():
    embed = write_extractor(SMALL_NET, binary=False)["embedding"]
    write_data_dir(5, "u r 0 5\n")
    pemb("extract-xvectors", "--extractor", "net/final.raw", ".", "out")
    stats = kaldiio.load_scp("out/stats.scp")
    for key, xvector in kaldiio.load_scp("out/xvector.scp").items():
        np.testing.assert_allclose(embed(stats[key][1:]), xvector, atol=1e-4)
    assert np.exp(stats["u-00000000-00000150"][0]) == pytest.approx(150)


@pytest.mark.parametrize("extractor", ["net", "builtin"])
def test_cutting_long_speech_into_excerpts_changes_nothing(monkeypatch, extractor):
    write_extractor(SMALL_NET)
    write_data_dir(14, "u r 0.33 13.7\n")
    pemb("extract-xvectors", "--extractor", extractor, "--period", 0.25, ".", "whole")
    monkeypatch.setattr("pembtools.extractors.interface._EXCERPT_SECONDS", 0.8)
    pemb("extract-xvectors", "--extractor", extractor, "--period", 0.25, ".", "pieces")
    whole, pieces = (
        list(load_table(f"{name}/xvector.ark").values()) for name in ("whole", "pieces")
    )
    np.testing.assert_allclose(pieces, whole, atol=2e-3)


@pytest.mark.parametrize("binary", [True, False])
def test_factorised_layers_and_other_descriptors(binary):
    rng = np.random.default_rng(0)
    x, first, second = (
        rng.standard_normal(shape, np.float32) for shape in ((7, 3), (2, 6), (3, 2))
    )
    offsets = {
        "TimeOffsets": np.int32([-1, 0]),
        "LinearParams": first,
        "BiasParams": np.float32([]),
    }
    components = {
        "t": Plain("TdnnComponent", offsets),
        "l": Plain("LinearComponent", {"Params": second}),
    }
    nodes = [
        "input-node name=input dim=3",
        "component-node name=t component=t input=input",
        "component-node name=l component=l input=t",
        "dim-range-node name=part input-node=l dim-offset=1 dim=2",
        "output-node name=output input=Append(Sum(Scale(0.5, input), l), part)",
    ]
    write_nnet3("net", nodes, components, binary)
    y = np.hstack([x[[0, *range(6)]], x]) @ first.T @ second.T
    ours = Graph(read_nnet3("net"), "output", CPU)(torch.tensor(x))
    np.testing.assert_allclose(ours, np.hstack([0.5 * x + y, y[:, 1:]]), atol=1e-5)


def test_an_unknown_component_is_named(monkeypatch):
    nodes, components = from_config(SMALL_NET, np.random.default_rng(0))
    write_nnet3(
        "final.raw", nodes, components | {"tdnn2.relu": Plain("LstmNonlinearityComponent", {})}
    )
    write_data_dir(1, "u r 0 1\n")
    message = refusal("extract-xvectors", "--extractor", "final.raw", ".", "out")
    assert "tdnn2.relu: the type LstmNonlinearityComponent is not supported" in message


@pytest.mark.parametrize(
    ("features", "cause"),
    [
        ("--num-mel-bins=23\n", "dimension 23, but net/final.raw takes 20"),
        ("--colour=blue\n", "--colour is not an option"),
        ("--high-freq=9000\n", "do not fit the rate"),
    ],
)
def test_features_that_do_not_fit_are_explained(features, cause):
    write_extractor(SMALL_NET, features)
    write_data_dir(1, "u r 0 1\n")
    assert cause in refusal("extract-xvectors", "--extractor", "net", ".", "out")


def test_the_feature_settings_are_found_by_their_dimension_or_suggested():
    write_extractor(SMALL_NET, "--num-mel-bins=20\n--num-ceps=20\n", "mfcc_hires.conf")
    Path("net/mfcc.conf").write_text("--use-energy=false\n")
    soundfile.write("r.wav", np.random.default_rng(0).uniform(-0.1, 0.1, 16_000), 16_000)
    Path("wav.scp").write_text("r r.wav\n")
    arguments = "extract-xvectors", "--extractor=net", ".", "out"
    assert "mfcc_hires.conf" in pemb(*arguments).stderr
    for conf in Path("net").glob("*.conf"):
        conf.unlink()
    assert "--num-mel-bins=40 --low-freq=20 --high-freq=7600" in refusal(*arguments)


def test_a_rerun_notices_another_feature_configuration():
    write_extractor(SMALL_NET)
    write_data_dir(2, "s r 0 2\nt late 0 2\n")
    Path("wav.scp").write_text("r r.wav\nlate late.wav\n")
    line = "extract-xvectors", "--extractor=net", ".", "out"
    runs = [pemb(*line, status=1).stderr for _ in range(2)]
    Path("net/fbank.conf").write_text("--num-mel-bins=20\n--high-freq=2000\n")
    runs.append(pemb(*line, status=1).stderr)
    assert ["r is done already" in log for log in runs] == [False, True, False]
