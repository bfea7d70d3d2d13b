import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import missing, pemb, sliding

from pembtools import Turn, format_rttm, read_rttm, score
from pembtools.evaluation.window_scorer import WindowScorer
from pembtools.timeline import turns_from_labels

MD_EVAL = Path("/usr/lib/sctk/bin/md-eval.pl")


def scores(*arguments):
    return json.loads(pemb("score", "--json", *arguments).stdout)


def test_system_speech_before_the_reference_is_false_alarm():
    assert score([Turn(5, 20, "a")], [Turn(0, 20, "x")]).der == pytest.approx(100 / 3)


def test_a_speakers_own_overlap_counts_once():
    assert score([Turn(0, 1, "a"), Turn(0.5, 2, "a")], []).speech == 2


def test_the_three_parts_and_jer_by_hand():
    errors = score([Turn(0, 10, "a"), Turn(8, 14, "b")], [Turn(0, 11, "x"), Turn(11, 17, "y")])
    assert (errors.speech, errors.miss, errors.false_alarm, errors.confusion) == (16, 2, 3, 1)
    assert errors.jer == pytest.approx(50 * (1 - 10 / 11 + 1 - 3 / 9))


def test_a_count_may_leave_out_only_those_who_talk_alone_for_under_two_seconds():
    truth = [Turn(0, 10, "a"), Turn(10, 12, "b"), Turn(3, 8, "c"), Turn(20, 21, "d")]
    counts = {"one": 1, "two": 2, "four": 4, "five": 5}
    system = {name: [Turn(n, n + 1, str(n)) for n in range(k)] for name, k in counts.items()}
    Path("ref").write_text("".join(format_rttm(name, truth) for name in counts))
    Path("sys").write_text("".join(format_rttm(*own) for own in system.items()))
    found = scores("ref", "sys")
    assert {k: (v["count_error"], v["count_right"]) for k, v in found["recordings"].items()} == {
        "one": (3, 0),
        "two": (2, 100),
        "four": (0, 100),
        "five": (1, 0),
    }
    result = pemb("score", "--counts", "ref", "sys")
    assert result.stdout.split()[-4:] == ["16", "12", "1.50", "50.00"]
    assert "right in 2 of 4 recordings, and off by 1.50" in result.stderr
    cropped = score(truth, system["five"], uem=[(0, 2)])
    assert (cropped.speakers, cropped.system_speakers) == (1, 2)


def test_a_recording_missing_from_the_system_is_all_missed():
    Path("ref").write_text(
        format_rttm("a.1", [Turn(0, 3, "s")]) + format_rttm("b", [Turn(0, 1, "s")])
    )
    Path("sys").write_text(format_rttm("a.1", [Turn(0, 3, "x")]))
    result = pemb("score", "ref", "sys")
    assert "warning: the system has no turns for b" in result.stderr
    assert result.stdout.splitlines()[-1].split() == [
        "overall",
        "25.00",
        "50.00",
        "25.00",
        "0.00",
        "0.00",
    ]


@pytest.mark.parametrize(
    ("collar", "cropped", "single"),
    [(0, 0, 0), (0.25, 0, 0), (0, 1, 0), (0.25, 1, 0), (0.25, 1, 1)],
)
def test_der_equals_md_eval_in_every_recording(data, collar, cropped, single):
    if not MD_EVAL.exists():
        missing("md-eval.pl is not installed; it is in Debian's sctk")
    reference, system = data / "dihard3" / "ref.rttm", data / "dihard3" / "vbx.rttm"
    # Left alone, md-eval would score only the reference's extent, where we take the joint one.
    spans = ["10 55.5", "70 300"] if cropped else ["0 10000"]
    Path("uem").write_text(
        "".join(f"{name} 1 {span}\n" for name in read_rttm(reference) for span in spans)
    )
    command = [
        "perl",
        MD_EVAL,
        "-af",
        "-c",
        str(collar),
        "-u",
        "uem",
        "-r",
        reference,
        "-s",
        system,
        *["-1"] * single,
    ]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    expected = {
        name: float(der) for der, name in re.findall(r"ERROR = (\S+) percent.*\(f=(\S+)\)", report)
    }
    ours = scores(
        f"--collar={collar}",
        "--uem=" + "uem" * cropped,
        f"--ignore-overlaps={single}",
        reference,
        system,
    )
    assert len(expected) == 64
    assert {name: own["der"] for name, own in ours["recordings"].items()} == pytest.approx(
        expected, abs=0.01
    )


def test_der_and_jer_agree_with_dscore(data):
    folder = data / "dihard3"
    ours = scores(folder / "ref.rttm", folder / "vbx.rttm")["recordings"]
    rows = [line.split() for line in (folder / "vbx.dscore.txt").read_text().splitlines()[1:]]
    close = [
        [abs(ours[name]["der"] - float(der)) < 0.1, abs(ours[name]["jer"] - float(jer)) < 0.1]
        for name, der, jer in rows
    ]
    assert np.mean(close, axis=0).min() > 0.85  # dscore had a UEM that the data lacks


@pytest.mark.parametrize("uem", [None, [(3, 20), (30, 41)]])
def test_the_quick_scorer_for_tuning_equals_the_full_one(uem):
    rng, windows = np.random.default_rng(0), sliding(100)
    reference = [
        Turn(t, t + rng.uniform(0.5, 6), str(rng.integers(4))) for t in rng.uniform(0, 55, 25)
    ]
    scorer = WindowScorer(windows, reference, uem)
    for labels in rng.integers(5, size=(5, 100)):
        full = score(reference, turns_from_labels(windows, labels), uem=uem)
        assert 100 * scorer.error_seconds(labels) / scorer.speech == pytest.approx(full.der)
        jer = 100 * scorer.jaccard_errors(labels) / scorer.speakers
        assert jer == pytest.approx(full.jer, abs=0.05)  # It counts frames.
