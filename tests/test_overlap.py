"""pemb-resegment --segmentation, on segmentations that are written by hand."""

from pathlib import Path

import kaldiio
import numpy as np
import pytest
from helpers import der, pemb, refusal, sliding, speaker_counts, talking, turns_in

from pembtools import Turn, format_rttm
from pembtools.frontend.segmentation.local_speakers import Segmentation
from pembtools.turns import from_frames

# The x-vectors of `work` change speaker every 15 s. These turns end 0.6 s late, in overlap.
TRUTH = [Turn(15 * n, min(15 * n + 15.6, 135), "abc"[n % 3]) for n in range(9)]


@pytest.fixture
def start(work):
    Path("ref.rttm").write_text(format_rttm("rec0", TRUTH) + format_rttm("rec1", TRUTH))
    rng, table = np.random.default_rng(0), {}
    grid = np.float32(list(talking(TRUTH, 13_500).values())).T
    for name in ("rec1", "rec0"):
        for first in rng.permutation(range(0, 12_501, 250)):
            rows = grid[first : first + 1000 : 2, rng.permutation(3)]  # frames of 20 ms
            table[f"{name}-{first}-{first + 1000}"] = rows
    kaldiio.save_ark("local.ark", table)
    return pemb("ahc").stdout


def resegmented(start, *options):
    return pemb("resegment", "--segmentation=ark:local.ark", *options, stdin=start).stdout


def test_shuffled_local_speakers_give_the_true_turns_in_blocks_of_any_size(start, monkeypatch):
    assert der(resegmented(start)) == pytest.approx(0, abs=1e-6)
    monkeypatch.setattr(from_frames, "_BLOCK", 777)
    assert [turn[:2] for turn in turns_in(resegmented(start))] == 2 * [turn[:2] for turn in TRUTH]


def test_the_labels_of_an_rttm_count_only_locally(start):
    wrong = [turn._replace(speaker="xy"[n % 2]) for n, turn in enumerate(TRUTH)]
    Path("other.rttm").write_text(format_rttm("rec0", wrong) + format_rttm("rec1", wrong))
    rttm = pemb("resegment", "--segmentation=other.rttm", stdin=start).stdout
    assert der(rttm) == pytest.approx(0, abs=1e-6)


def test_exclusive_keeps_all_speech_and_one_speaker_at_a_time(start):
    rec0 = resegmented(start, "--exclusive").split("SPEAKER rec1")[0]
    assert (sum(talking(turns_in(rec0), 13_500).values()) == 1).all()


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("options", [(), ("--exclusive", "--min-turn=14")])
def test_a_speaker_count_holds(start, count, options):
    rttm = resegmented(start, "--num-speakers", count, *options)
    assert speaker_counts(rttm) == {"rec0": count, "rec1": count}


def test_overlapped_turns_have_a_confidence_and_names_stay(start):
    turns = turns_in(resegmented(start.replace("spk", "voice"), "--confidence"))
    assert {turn.speaker for turn in turns} == {"voice1", "voice2", "voice3"}
    assert all(0.7 < turn.confidence <= 1 for turn in turns)


def test_given_speech_is_labelled_whole_and_nothing_else(start):
    Path("other.rttm").write_text(format_rttm("rec0", TRUTH[:2]))
    Path("speech").write_text("a rec0 3.005 40\n")
    result = pemb("resegment", "--segmentation=other.rttm", "--speech=speech", stdin=start)
    turns = turns_in(result.stdout.split("SPEAKER rec1")[0])
    assert [turn[:2] for turn in turns][::2] == [(3.005, 15.6), (pytest.approx(30.3, abs=0.31), 40)]
    assert "no turns for rec1, which gets one speaker at a time" in result.stderr


def test_a_window_counts_by_its_main_speakers_share():
    turns = [Turn(0, 4, "a"), Turn(3.5, 9, "b")]
    purity = Segmentation.from_turns(turns).purity(sliding(6, period=1, length=2))
    np.testing.assert_allclose(purity, [1, 1, 0.75, 0.5, 1, 1], atol=0.06)


def test_speech_regions_come_from_the_table():
    activity = np.zeros((1000, 3), np.float32)
    activity[100:300, 0] = activity[330:400, 1] = activity[600:700, 2] = activity[900:905, 0] = 0.9
    kaldiio.save_ark("local.ark", {"a-1-00000000-00001000": activity})
    for options, expected in (((), "1 4 6 7"), (("--min-pause=0.2",), "1 3 3.3 4 6 7")):
        lines = pemb("vad", "--segmentation=ark:local.ark", *options).stdout.splitlines()
        assert {line.split()[1] for line in lines} == {"a-1"}
        assert " ".join(f"{float(t):g}" for line in lines for t in line.split()[2:]) == expected


@pytest.mark.parametrize(
    ("key", "rows", "cause"),
    [
        ("other-0-1000", np.ones((9, 3)), "no segmentation of rec0; it is of other"),
        ("rec0-0-1000", np.ones((9, 3)), "rec0 ends at 10.0 s, but its windows go on to 135"),
        ("rec0", np.ones((9, 3)), "key rec0: not RECORDING-START-END"),
        ("rec0-0-1000", np.ones(16), "is not frames x local speakers"),
        ("rec0-0-1000", np.full((9, 3), np.nan), "no probability"),
        ("rec0-999999000-999999999", np.ones((9, 3)), "longer than the limit"),
    ],
)
def test_a_table_of_something_else_is_refused(start, key, rows, cause):
    kaldiio.save_ark("local.ark", {key: rows, "rec1-0-13500": np.ones((9, 1))})
    assert cause in refusal("resegment", "--segmentation=ark:local.ark", stdin=start)


def test_an_rttm_of_other_recordings_is_refused(start):
    Path("other.rttm").write_text(format_rttm("talk", TRUTH))
    assert "it is of talk" in refusal("resegment", "--segmentation=other.rttm", stdin=start)
