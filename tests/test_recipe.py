"""Every stage of egs/dihard19, on its synthetic corpus."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import ROOT, der, missing

from pembtools import InputError
from pembtools.formats.times.regions import read_regions, read_uem

RUN = ROOT / "egs" / "dihard19" / "run.sh"


def recipe(work, *options, status=0):
    done = subprocess.run([RUN, "--work", work, *map(str, options)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr


@pytest.mark.full_search
def test_with_no_corpus_it_runs_on_a_synthetic_one(segmenter):
    printed = recipe("my work", "--segmenter", segmenter, "--train-steps", 50)
    assert "SYNTHETIC" in printed
    assert "22.95 / 23.38" in printed
    assert Path(printed.split("Report: ")[1].splitlines()[0]).stat().st_size > 100_000
    rttms = sorted(Path("my work/exp/eval/rttm").iterdir())
    ders = {rttm.stem: der(rttm.read_text(), "my work/data/eval/ref.rttm") for rttm in rttms}
    assert len(ders) == 12
    assert all(f"/ {value:5.2f}" in printed for value in ders.values())
    assert ders["all.hmm"] < 15
    assert ders["all.overlap"] < 15


def test_one_job_on_slurm_and_four_on_kaldis_queue_give_the_same_rttm():
    if not os.environ.get("PEMB_TEST_SLURM"):
        missing("no test cluster; tools/with_slurm.sh starts one")
    recipe("made", "--stop-stage", 0)
    # The training set, cut down to six meetings and laid out as AMI.
    source = Path("made/data/stand_in")
    Path("ami").mkdir()
    for kind in ("only_words", "word_and_vocalsounds"):
        Path("ami", kind).mkdir()
    shutil.copy(source / "train" / "ref.rttm", "ami/only_words")
    Path("ami/word_and_vocalsounds/a.rttm").write_text("SPEAKER DH_0001 1 0 1 NA NA cough NA NA\n")
    for flac in sorted((source / "train" / "flac").iterdir())[:6]:
        shutil.copy(flac, f"ami/{flac.stem}.Mix-Headset.wav")
    for flac in sorted(source.glob("dev/**/*.flac"))[1:]:  # Eval keeps four, one for each job.
        flac.unlink()
    # Eval, laid out as DIHARD III.
    (source / "eval/data/single_channel").rename(source / "moved")
    (source / "moved").rename(source / "eval/data")
    (source / "eval/data/uem_scoring").mkdir()
    (source / "eval/data/uem").rename(source / "eval/data/uem_scoring/full")
    shutil.copy(ROOT / "tests" / "strict_queue.py", "queue.pl")
    inputs = "--dihard-dev", source / "dev", "--dihard-eval", source / "eval", "--ami", "ami"
    briefly = "--train-steps", 10, "--wpe", "false"  # WPE is slow, and runs in the test above.

    def rttms(work, jobs, cmd):
        assert "SYNTHETIC" not in recipe(work, *inputs, *briefly, "--nj", jobs, "--cmd", cmd)
        return {str(p.relative_to(work)): p.read_text() for p in Path(work).glob("exp/*/rttm/*")}

    with ThreadPoolExecutor() as aside:  # Much of Slurm's time is spent waiting.
        one = aside.submit(rttms, "one", 1, "pemb-run --backend slurm")
        four = rttms("four", 4, "./queue.pl --mem 1G")
    assert len(four) == 22 and one.result() == four
    assert "cough" not in Path("one/data/train/ref.rttm").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--dihard-dev .", "give one of each: --dihard-dev or --dev-data; --dihard-eval or"),
        ("--dihard-dev . --dev-data . --eval-data . --ami .", "give one of each"),
        ("--dev-data . --eval-data . --ami .", "ref.rttm"),
        ("--dihard-dev . --dihard-eval . --ami .", "has no data/single_channel/flac"),
        ("--extractor nowhere", "no such extractor"),
    ],
)
def test_inputs_are_checked_before_long_work(options, cause):
    printed = recipe("work", *options.split(), status=1)
    assert cause in printed
    assert "stage 1" not in printed


def test_any_kaldi_data_directory_serves_as_dev_and_eval():
    Path("mine").mkdir()
    soundfile.write("mine/a.wav", np.zeros(80_000), 16_000)
    Path("mine/wav.scp").write_text("a mine/a.wav\n")
    Path("mine/ref.rttm").write_text("SPEAKER a 1 1 2 <NA> <NA> ann <NA> <NA>\n")
    shutil.copytree("mine", "marked")
    Path("marked/segments").write_text("s a 0.5 4\n")
    Path("marked/all.uem").write_text("a 1 0 2.5\n")
    sets = "--train-data", "mine", "--dev-data", "mine", "--eval-data", "marked"
    assert "DIHARD" not in recipe("work", *sets, "--stop-stage", 0)
    assert read_regions("work/data/dev/segments") == {"a": [(1, 3)]}
    assert read_regions("work/data/eval/segments") == {"a": [(0.5, 4)]}
    assert read_uem("work/data/eval/all.uem") == {"a": [(0, 2.5)]}


def test_ami_with_no_rttm_says_where_to_get_one(monkeypatch):
    monkeypatch.syspath_prepend(RUN.parent / "local")
    from corpus_layouts import read_ami

    with pytest.raises(InputError, match="AMI-diarization-setup"):
        read_ami(Path())
