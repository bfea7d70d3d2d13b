"""pemb-segment, and the chain from audio with it."""

import hashlib
from pathlib import Path

import numpy as np
import onnx
import pytest
import soundfile
from helpers import der, load_table, pemb, refusal, shell, speaker_counts, talking, turns_in

import pembtools
from pembtools import Turn, format_rttm
from pembtools.frontend.segmentation.segmenter import Segmenter
from pembtools.frontend.segmentation.shared_filters import SharedFilters
from pembtools.nets.onnx_net import onnxruntime


@pytest.fixture
def talk(two_voices):
    """One talks from 0 to 12 s and the other from 9 to 21 s."""
    first, second = (voice[:192_000] for voice in two_voices)
    samples = (np.pad(first, (0, 144_000)) + np.pad(second, (144_000, 0))) / 2
    soundfile.write("talk.wav", samples, 16_000, "FLOAT")
    Path("wav.scp").write_text("talk talk.wav\n")
    Path("ref.rttm").write_text(format_rttm("talk", [Turn(0, 12, "a"), Turn(9, 21, "b")]))
    return samples


def test_chunks_hold_what_the_bare_net_gives(talk, segmenter):
    pemb("segment", "--segmenter", segmenter, "wav.scp", "ark:local.ark")
    table = load_table("local.ark")
    spans = [(0, 1000), (500, 1500), (1000, 2000), (1500, 2100)]
    assert {key: rows.shape for key, rows in table.items()} == {
        f"talk-{first:08d}-{last:08d}": (last - first, 3) for first, last in spans
    }
    session = onnxruntime.InferenceSession(segmenter)
    inputs = {session.get_inputs()[0].name: talk[None, None, 80_000:240_000]}
    _, a, b, c, ab, ac, bc = np.exp(session.run(None, inputs)[0][0]).T
    frames = (270 * np.arange(589) + 495) // 160
    ours = table["talk-00000500-00001500"][frames]
    assert np.abs(ours - np.c_[a + ab + ac, b + ab + bc, c + ac + bc]).mean() < 0.005


def test_an_export_whose_filters_cannot_be_shared_gives_the_same(talk, segmenter):
    model = onnx.load(segmenter)
    (node,) = (own for own in model.graph.node if own.op_type == "Abs")
    node.op_type = "LeakyRelu"
    node.attribute.append(onnx.helper.make_attribute("alpha", -1.0))
    onnx.save(model, "other.onnx")
    nets = Segmenter(segmenter), Segmenter(Path("other.onnx"))
    assert [isinstance(net._scores, SharedFilters) for net in nets] == [True, False]
    samples = np.r_[talk, 0.01 * talk + 0.001].astype(np.float32)
    shared, plain = (np.vstack([chunk.activity for chunk in net([samples])]) for net in nets)
    assert shared == pytest.approx(plain, abs=0.01)


@pytest.mark.parametrize(
    ("name", "windows"), [("builtin", []), ("campplus", []), ("builtin", ["--period=0.25"])]
)
def test_overlap_is_found_and_the_steps_give_the_same_rttm(
    talk, segmenter, campplus, name, windows
):
    extractor = f"--extractor={campplus if name == 'campplus' else name}"
    options = extractor, "--segmenter", segmenter, "--keep=kept", "--confidence", *windows
    whole = pemb("diarize", *options, "talk.wav").stdout
    assert der(whole) < 10
    both = sum(talking(turns_in(whole), 2100).values()) == 2
    assert both[900:1200].sum() > 200
    assert both.sum() < 350
    times = np.loadtxt("kept/segments", usecols=(2, 3))
    assert (times[1:, 0] >= times[:-1, 1]).all() == (not windows)
    pemb("segment", "--segmenter", segmenter, "wav.scp", "ark,t:local.txt")
    local = ["--segmentation=ark:local.txt"]
    if name == "builtin":  # Pieces need no segments file.
        Path("segments").write_text(pemb("vad", *local, "wav.scp").stdout)
    pemb("extract-xvectors", extractor, *(windows or local), ".", "exp")
    pemb("init-model", extractor, "--dir=exp")
    kept = ["--segmentation=scp:kept/segmentation.scp"] if windows else []
    for inputs in (["--dir=exp", *local], ["--dir=kept", *kept]):
        first = pemb("ahc", *inputs).stdout
        assert pemb("resegment", "--confidence", *inputs, stdin=first).stdout == whole


def test_extraction_cuts_the_pieces_of_any_diarizers_rttm(talk):
    Path("wav.scp").write_text("talk talk.wav\nunheard talk.wav\n")
    result = pemb("extract-xvectors", "--segmentation=ref.rttm", ".", "exp")
    assert "no speech in unheard" in result.stderr
    edges = np.loadtxt("exp/segments", usecols=(2, 3))
    assert np.diff(edges).sum() == pytest.approx(18)
    assert not ((edges > 9) & (edges < 12)).any()


def test_the_options_of_the_clustering_act_on_pieces(talk, segmenter):
    pemb("diarize", "--segmenter", segmenter, "--keep=.kept", "talk.wav")
    first = pemb("ahc", "--dir=.kept").stdout
    plain, weighted, joined = (
        pemb("resegment", "--dir=.kept", "--confidence", *own, stdin=first).stdout
        for own in ([], ["--speaker-weight=0.01"], ["--merge-cosine=0.01", "--exclusive"])
    )
    assert plain != weighted and der(weighted) < 10
    assert [speaker_counts(rttm)["talk"] for rttm in (plain, joined)] == [2, 1]


def test_python_gives_one_speaker_at_a_time_unless_there_is_a_segmenter(talk, segmenter):
    def most_at_once(**options):
        return sum(talking(pembtools.diarize(talk, 16_000, **options), 2100).values()).max()

    assert most_at_once() == 1
    assert most_at_once(segmenter=segmenter) == 2
    assert most_at_once(segmenter=segmenter, exclusive=True) == 1


def test_silence_and_tiny_clips_get_no_turns(segmenter):
    for name, samples in (("empty", 0), ("blip", 50), ("silence", 200_000)):
        soundfile.write(f"{name}.wav", np.zeros(samples), 16_000)
    result = pemb("diarize", "--segmenter", segmenter, "empty.wav", "blip.wav", "silence.wav")
    assert (result.stdout, result.stderr.count("no speech")) == ("", 3)


def test_a_rerun_skips_what_is_done(talk, segmenter):
    Path("wav.scp").write_text("a echo >> reads; cat talk.wav |\nb late.wav\n")
    arguments = "--segmenter", segmenter, "wav.scp", "ark:local.ark"
    assert "late.wav" in refusal("segment", *arguments)
    assert not Path("local.ark").exists()
    Path("late.wav").symlink_to("talk.wav")
    assert "a is done already" in pemb("segment", *arguments).stderr
    assert Path("reads").read_text() == "\n"
    first, second = np.split(np.concatenate(list(load_table("local.ark").values())), 2)
    assert np.array_equal(first, second)
    assert not list(Path().glob(".local*"))


def test_wrong_and_cut_off_models_are_refused(talk, segmenter, campplus):
    Path("cut.onnx").write_bytes(segmenter.read_bytes()[:100_000])
    causes = {"cut.onnx": "cut off", campplus: "not a segmenter", "absent": "no such segmenter"}
    for model, cause in causes.items():
        message = refusal("segment", "--segmenter", model, "wav.scp", "ark:-")
        assert f"{model}: " in message
        assert cause in message
    assert "not a speaker model" in refusal("diarize", "--extractor", segmenter, "talk.wav")


def test_best_downloads_once_with_no_token_and_the_default_never(talk, hub, segmenter, campplus):
    environment, requests = hub
    assert shell("pemb-diarize talk.wav", env=environment).stderr.count("--best") == 1
    assert requests == []
    expected = pemb("diarize", "--extractor", campplus, "--segmenter", segmenter, "talk.wav").stdout
    assert shell("pemb-diarize --best talk.wav", env=environment).stdout == expected
    assert sum(command == "GET" for command, *_ in requests) == 2
    assert all(path.endswith(".onnx") for _, path, _ in requests)
    sent = {(headers["Authorization"], headers["User-Agent"]) for *_, headers in requests}
    assert sent == {(None, "pembtools")}
    requests.clear()
    program = "from pembtools import *; print(format_rttm('talk', diarize('talk.wav', best=True)))"
    again = shell(f'python -c "{program}"', env=environment).stdout
    assert [turn[:3] for turn in turns_in(again.strip())] == [t[:3] for t in turns_in(expected)]
    assert requests == []


def test_with_no_network_best_names_both_files_and_their_places(talk, segmenter, campplus):
    line = "HF_HUB_OFFLINE=1 HF_HUB_CACHE=none PEMB_MODELS=models pemb-diarize --best talk.wav"
    lines = [own for own in shell(line).stderr.splitlines() if "https://huggingface.co/" in own]
    for own, model in zip(lines, (campplus, segmenter), strict=True):
        place = Path(own.split("put it at ")[1])
        place.parent.mkdir(parents=True)
        place.symlink_to(model)
    assert der(shell(line).stdout) < 10


@pytest.mark.parametrize("pin_holds", [True, False])
def test_a_damaged_net_is_fetched_anew_and_a_wrong_pin_locks_nobody_out(hub, segmenter, pin_holds):
    """The test copy is another export, so the true pin stands for a wrong one."""
    (environment, requests), content = hub, segmenter.read_bytes()
    pin = f"hub.Pin('{'a' * 40}', {len(content)}, '{hashlib.sha256(content).hexdigest()}')"
    program = "from pembtools.nets import hub; "
    program += f"hub.PINS[hub.SEGMENTERS['segmentation-3.0']] = {pin}; " * pin_holds
    line = f"python -c \"{program}print(hub.locate_segmenter('segmentation-3.0'))\""
    requests.files[
        f"/onnx-community/pyannote-segmentation-3.0/resolve/{'a' * 40}/onnx/model.onnx"
    ] = segmenter
    first = shell(line, env=environment, check=True)
    assert ("differs from the file that we know" in first.stderr) != pin_holds
    assert any("/main/" in path for _, path, _ in requests) != pin_holds
    requests.clear()
    assert shell(line, env=environment).stderr == "" and requests == []
    (path := Path(first.stdout.strip())).resolve().chmod(0o644)
    path.write_bytes(content[:-1] + b"?")
    again = shell(line, env=environment, check=True)
    assert "fetched anew" in again.stderr and Path(again.stdout.strip()).read_bytes() == content


def test_a_failed_download_says_its_cause(talk, hub):
    environment, requests = hub
    requests.files.clear()
    assert (
        "the hub answers 404, Not Found"
        in shell("pemb-diarize --best talk.wav", env=environment).stderr
    )
