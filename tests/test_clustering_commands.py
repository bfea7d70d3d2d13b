"""pemb-ahc and pemb-resegment, which share their inputs."""

import random
from pathlib import Path

import kaldiio
import numpy as np
import pytest
from helpers import der, load_table, make_work_dir, pemb, refusal, shell, speaker_counts

import pembtools

BOTH = [("ahc",), ("resegment", "--start", "ref.rttm")]
EVERY_WAY = [*BOTH, ("ahc", "--scale", 1), ("ahc", "--linkage", "average")]


@pytest.mark.parametrize("command", EVERY_WAY)
def test_clear_speakers_are_found(work, command):
    assert der(pemb(*command).stdout) == 0


def test_untuned_defaults_on_real_meetings(meetings):
    result = pemb("ahc", "--threshold", 0)
    assert "windows cover the speech 5.4 to 5.9 times: scale" in result.stderr
    assert der(result.stdout) <= 12.5
    assert der(pemb("resegment", stdin=result.stdout).stdout) <= 9.18


@pytest.mark.parametrize("command", EVERY_WAY)
def test_order_and_spare_keys_change_nothing(work, command):
    expected = pemb(*command).stdout
    entries, lines = (
        [*work.xvectors.items(), ("spare", np.float32([np.nan]))],
        Path("segments").read_text().splitlines(),
    )
    for items in (entries, lines):
        random.Random(0).shuffle(items)
    kaldiio.save_ark("xvector.ark", dict(entries))
    Path("segments").write_text("\n".join(lines))
    assert pemb(*command, "ark:-", stdin=Path("xvector.ark").read_bytes()).stdout == expected


@pytest.mark.parametrize("ahc", ["--scale=", "--scale=1", "--linkage=average"])
def test_one_or_two_windows_get_a_real_decision(work, ahc):
    times = {"0000 one": 0, "0001 same": 0, "0002 same": 1.5, "0003 other": 0, "0010 other": 1.5}
    Path("segments").write_text(
        "".join(f"rec0-{name} {t} {t + 1.5}\n" for name, t in times.items())
    )
    first = pemb("ahc", ahc).stdout
    for rttm in (first, pemb("resegment", stdin=first).stdout):
        assert speaker_counts(rttm) == {"one": 1, "same": 1, "other": 2}


@pytest.mark.parametrize("command", EVERY_WAY)
@pytest.mark.parametrize(
    ("option", "expected"),
    [
        ("--num-speakers=1", 1),
        ("--num-speakers=5", 5),
        ("--min-speakers=4", 4),
        ("--min-speakers=2", 3),
        ("--max-speakers=2", 2),
    ],
)
def test_speaker_counts_hold(work, command, option, expected):
    assert speaker_counts(pemb(*command, option).stdout) == {"rec0": expected, "rec1": expected}


@pytest.mark.parametrize("command", EVERY_WAY)
def test_a_count_above_the_number_of_windows_warns(work, command):
    Path("counts").write_text("rec0 2\nrec1 500\n")
    result = pemb(*command, "--reco2num-spk", "counts")
    assert speaker_counts(result.stdout) == {"rec0": 2, "rec1": 90}
    assert "warning: rec1 has only 90 windows" in result.stderr


def test_labels_are_written_per_window(work):
    pemb("ahc", "--labels", "ark,t:labels")
    assert Path("labels").read_text().splitlines()[9:11] == ["rec0-0009 1", "rec0-0010 2"]


def test_precisions_silence_misleading_windows(work):
    wrong = [f"rec0-{index:04d}" for index in range(3, 7)]
    kaldiio.save_ark(
        "xvector.ark", work.xvectors | dict.fromkeys(wrong, work.xvectors["rec0-0015"])
    )
    assert der(pemb("ahc").stdout) > 0
    kaldiio.save_ark(
        "prec.ark", {key: np.full(16, 0.0 if key in wrong else np.inf) for key in work.xvectors}
    )
    assert [der(pemb(*command).stdout) for command in BOTH] == [0, 0]


@pytest.mark.parametrize("command", BOTH)
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda rows: rows | {"rec1-0007": np.full(16, np.nan)}, "key rec1-0007: holds NaN"),
        (
            lambda rows: rows | {"rec1-0007": np.full(16, np.inf)},
            "key rec1-0007: holds NaN or infinity",
        ),
        (
            lambda rows: {k: v for k, v in rows.items() if k != "rec1-0007"},
            "no entry for the key rec1-0007",
        ),
        (lambda rows: {k: v[:5] for k, v in rows.items()}, "dimension 5, but final.pemb takes 16"),
        (lambda rows: rows | {"rec1-0007": np.ones(5)}, "key rec1-0007: dimension 5"),
        (lambda rows: rows | {"rec1-0007": np.ones((2, 16))}, "key rec1-0007: a matrix of 2 rows"),
    ],
)
def test_bad_xvectors_are_named(work, command, damage, cause):
    kaldiio.save_ark("xvector.ark", damage(work.xvectors))
    assert cause in refusal(*command)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["ark:cat xvector.ark xvector.ark |"], "the key rec0-0000 comes twice"),
        (["ark:head -c -9 xvector.ark |"], "key rec1-0089: cut off"),
        (["ark:head -c 999 xvector.ark; exit 7 |"], "failed with exit status 7"),
        (["ark:cat xvector.ark; exit 7 |"], "failed with exit status 7"),
        (["ark:xvector.ark", "ark:xvector.ark"], "key rec0-0000: a negative or NaN precision"),
        (
            ["--segments", "cat segments segments |"],
            ":181: the key rec0-0000 was already on line 1",
        ),
        (["--model", "segments"], "segments: not a pembtools model file"),
        (["--min-speakers=3", "--max-speakers=2"], "contradict"),
        (["--linkage=average", "--scale=1"], "--scale does not go with --linkage average"),
    ],
)
def test_bad_input_leaves_no_partial_file(work, arguments, cause):
    Path("labels").write_text("earlier")
    before = set(Path().iterdir())
    assert cause in refusal("ahc", "--labels=ark:labels", *arguments)
    assert Path("labels").read_text() == "earlier"
    assert set(Path().iterdir()) == before


def test_a_closed_pipe_is_a_quiet_stop():
    make_work_dir(Path(), recordings=30)
    done = shell("pemb-ahc --quiet --threshold 1e9 | head -1")
    assert (done.stdout.count("\n"), done.stderr) == (1, "")


def test_resegmentation_mends_a_poor_start_and_keeps_names(work):
    turns = [(0, 13, "ann"), (13, 33, "bob"), (33, 44, "cy"), (47, 50, "spare")]
    start = "".join(
        f"SPEAKER rec0 1 {a} {b - a} <NA> <NA> {who} <NA> <NA>\n" for a, b, who in turns
    )
    result = pemb("resegment", "--posteriors=ark:post.ark", "--confidence", stdin=start)
    rows = [line.split() for line in result.stdout.splitlines()]
    assert [(float(row[3]), row[7]) for row in rows] == [
        (15 * i, ["ann", "bob", "cy"][i % 3]) for i in range(9)
    ]
    assert all(0.5 < float(row[8]) <= 1 for row in rows)
    posteriors = np.array(list(load_table("post.ark").values()))
    np.testing.assert_allclose(posteriors, np.eye(3)[np.arange(90) // 10 % 3], atol=0.01)
    assert "warning: stdin has no turns for rec1" in result.stderr


def test_an_empty_start_is_an_error(work):
    assert "stdin: no turns" in refusal("resegment", stdin="")


def test_overlap_regions_get_the_second_most_likely_speaker(work):
    blend = 0.6 * work.xvectors["rec0-0004"] + 0.4 * work.xvectors["rec0-0025"]
    kaldiio.save_ark("xvector.ark", work.xvectors | {"rec0-0004": blend})
    Path("rec0.lab").write_text("6.2 7.3 overlap\n")
    plain = pemb("resegment", "--start=ref.rttm").stdout.splitlines()
    doubled = pemb("resegment", "--start=ref.rttm", "--overlap=rec0.lab").stdout.splitlines()
    assert set(doubled) == {*plain, "SPEAKER rec0 1 6.200 1.100 <NA> <NA> rec02 <NA> <NA>"}


def test_the_python_call_finds_the_same_turns_in_any_order(work):
    order = np.random.default_rng(0).permutation(90)
    xvectors, times = np.array(list(work.xvectors.values()))[order], 1.5 * np.c_[order, order + 1]
    turns = pembtools.diarize_xvectors(xvectors, times, "final.pemb")
    assert [turn[:3] for turn in turns] == [
        (15 * i, 15 * i + 15, f"spk{i % 3 + 1}") for i in range(9)
    ]
    with pytest.raises(pembtools.InputError, match="dimension 3, but the model takes 16"):
        pembtools.diarize_xvectors(xvectors[:, :3], times, "final.pemb")
