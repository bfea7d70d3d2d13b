"""The fenced examples of the manual and of the docstrings, run in order on real audio."""

import doctest
import inspect
import re
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from helpers import ROOT, library, shell, speaker_counts, turns_in

import pembtools
from pembtools.nets import hub

FENCED = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def users_files(data, campplus, segmenter, whisper, meetings, monkeypatch):
    """What the examples name. The nets lie where a user with no network would put them."""
    known = {hub.EXTRACTORS["campplus"]: campplus, hub.SEGMENTERS["segmentation-3.0"]: segmenter}
    for place, file in known.items():
        Path("models", place).parent.mkdir(parents=True)
        Path("models", place).symlink_to(file)
    Path("models/Systran").mkdir()
    for size in ("base", "small"):
        Path(f"models/Systran/faster-whisper-{size}").symlink_to(whisper)
    monkeypatch.setenv("PEMB_MODELS", "models")
    Path("my-net.onnx").symlink_to(campplus)
    shutil.copytree(data / "ami-clips", "labelled")
    samples, rate = soundfile.read(data / "varied" / "sample.flac", dtype="float32")
    Path("calls").mkdir()
    for name in ("sample.wav", "talk.mp3", "calls/one.wav"):
        soundfile.write(name, samples, rate)
    soundfile.write("ann.wav", samples[22 * rate : 28 * rate], rate)
    shutil.copy(data / "varied" / "SNG0072.flac", "stereo-call.wav")
    lines = (data / "varied" / "ref.rttm").read_text().splitlines(keepends=True)
    own = "".join(line for line in lines if " sample " in line)
    Path("ref.rttm").write_text(own.replace("sample", "talk"))
    Path("talk.srt").write_text("1\n00:00:22,000 --> 00:00:27,000\nHello.\n")
    return samples


def assert_shows(printed, shown):
    """The tests have a smaller Whisper than the example, so most of the words must do."""
    ours, theirs = (set(re.findall(r"[a-z']+", text.lower())) for text in (printed, shown))
    assert len(ours & theirs) > 0.7 * len(theirs)
    assert set(re.findall(r"\] (\w+):", printed)) == set(re.findall(r"\] (\w+):", shown))


def run_examples(page, names, edit=str):
    printed = ""
    for language, code in FENCED.findall(edit((ROOT / page).read_text())):
        if language == "python":
            exec(code, names)
        elif language == "text":
            assert_shows(printed, code)
        else:
            done = shell(f"set -eo pipefail\n{code}")
            assert done.returncode == 0, f"{code}\n{done.stderr}"
            printed = done.stdout


def test_the_readme(users_files, data):
    Path("final.pemb").unlink()
    shutil.copytree(data / "vbx-resnet101", ".", dirs_exist_ok=True)
    lines = Path("segments").read_text().splitlines(keepends=True)
    Path("segments").write_text("".join(line for line in lines if " ES2005a " in line))
    run_examples("README.md", names := {})
    assert len({turn.speaker for turn in names["turns"]}) == 2
    assert speaker_counts(Path("out.rttm").read_text()) == {"ES2005a": 4}


def test_the_how_to_page(users_files, monkeypatch):
    """WhisperX pins its own torch, so a stand-in takes the columns that it reads."""
    library("pandas")
    stand_in = SimpleNamespace(assign_word_speakers=lambda df, _: df[["start", "end", "speaker"]])
    monkeypatch.setitem(sys.modules, "whisperx", stand_in)
    names = {"audio": users_files, "result": None}
    briefly = "pemb-train-octets --dir", "pemb-train-octets --steps 50 --dir"
    run_examples("docs/how-to.md", names, lambda text: text.replace(*briefly))
    assert set(names["result"]["speaker"]) == {"spk1", "spk2"}
    assert Path("texts/talk.docx").exists() and "] ann: " in Path("dialogue.txt").read_text()
    assert "Ann Lee: Hello." in Path("speakers.srt").read_text()
    for made in ("calls", "stereo-call", "corrected", "tuned", "mine", "live", "whole"):
        assert turns_in(Path(f"{made}.rttm").read_text())


def test_the_python_page(users_files):
    library("pyannote.core")
    xvectors, times = np.ones((3, 256)), [(0, 1), (1, 2), (2, 3)]
    names = {"xvectors": xvectors, "times": times, "my_net": lambda batch: batch[:, :4000:40]}
    run_examples("docs/python.md", names)
    assert {said.speaker for said in names["fixed"].utterances} == {"Diane", "Sheila"}
    assert names["status"] == "cancelled" and Path("talk.docx").exists()
    assert [turn[:3] for turn in names["from_vectors"]] == [(0, 3, "spk1")]


def test_the_server_page(served, visit, capsys):
    def for_ours(text):
        return text.replace(":8000", f":{served.port}").replace("secret", served.key)

    library("openai"), library("deepgram")
    soundfile.write("talk.mp3", samples := visit.clip(6, 10), 16_000)
    run_examples("docs/server.md", {"blocks": [samples.tobytes()]}, for_ours)
    assert capsys.readouterr().out.count("exactly") == 2


def public_calls():
    for name in pembtools.__all__:
        own = getattr(pembtools, name)
        if inspect.isfunction(own) or name in ("Pipeline", "Stream"):
            yield own
        if name in ("Pipeline", "Transcript", "Diarization"):
            methods = (getattr(own, key) for key in vars(own) if not key.startswith("_"))
            yield from filter(inspect.isroutine, (m for m in methods if callable(m)))


def test_each_public_argument_is_described_with_an_example_that_runs(users_files):
    library("pyannote.core")
    shutil.copy("sample.wav", "talk.wav")
    Path("talk.json").write_text('[{"start": 0, "end": 1, "speaker": "Ann", "text": "Hi."}]')
    names = {"pembtools": pembtools, "numpy": np, "samples": users_files}
    for call in public_calls():
        described = set(re.findall(r"\w+", call.__doc__.split("Args:")[1].split("Example:")[0]))
        assert inspect.signature(call).parameters.keys() - {"self"} <= described, call
        example = doctest.DocTestParser().get_doctest(call.__doc__, dict(names), str(call), None, 0)
        failed, tried = doctest.DocTestRunner(verbose=False).run(example)
        assert tried and not failed, call


def test_links_in_the_manual_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            if heading:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert heading in anchors, f"{page.name}: {file}#{heading}"
