"""Turns that the user is certain of, and the stretches that are offered for a listen."""

from itertools import combinations
from pathlib import Path

import kaldiio
import numpy as np
import pytest
import soundfile
from helpers import der, make_work_dir, pemb, refusal, shell, speaker_counts, talking, turns_in
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pembtools
from pembtools import InputError, Turn, format_rttm, score

RATE = 16_000
TIMES = 1.5 * np.c_[0:90, 1:91]


@pytest.fixture
def one():
    """A recording of 135 s, in which three speakers take turns of 15 s."""
    return np.array(list(make_work_dir(Path(), recordings=1).xvectors.values()))


def write_known(*turns, recording="rec0"):
    Path("known.rttm").write_text(format_rttm(recording, [Turn(*turn) for turn in turns]))
    return "--known=known.rttm"


def chain(*options):
    return pemb("resegment", *options, stdin=pemb("ahc").stdout).stdout


def with_known(xvectors, *known, **options):
    turns = pembtools.diarize_xvectors(xvectors, TIMES, "final.pemb", known=known, **options)
    return [turn[:3] for turn in turns]


def in_turns(*names):
    return [(15 * n, 15 * n + 15, names[n % 3]) for n in range(9)]


def test_a_name_spreads_to_all_that_its_person_says(one):
    assert with_known(one, (16, 19, "Bob Lee")) == in_turns("spk1", "Bob Lee", "spk3")
    rttm = chain(write_known((16, 19, "Bob"), (122, 124, "Cy")))
    assert [turn[:3] for turn in turns_in(rttm)] == in_turns("spk1", "Bob", "Cy")


def test_one_name_joins_two_speakers(one):
    turns = with_known(one, (1, 14, "Ann"), (16, 29, "Ann"), (46, 59, "Ann"), (61, 74, "Ann"))
    assert turns[-2:] == [(90, 120, "Ann"), (120, 135, "spk3")]


def test_two_names_part_two_people_who_were_taken_for_one():
    rng = np.random.default_rng(0)
    make_work_dir(Path(), dim=64, psi=3.0)
    common, *own = rng.standard_normal((4, 64)) * 3**0.5
    twins = np.array([common * 0.9 + own[0] * 0.44, common * 0.9 + own[1] * 0.44, own[2]])
    xvectors = twins[np.arange(90) // 10 % 3] + rng.standard_normal((90, 64))
    assert len({name for *_, name in with_known(xvectors)}) == 2
    assert with_known(xvectors, (3, 6, "Ann"), (18, 21, "Bea")) == in_turns("Ann", "Bea", "spk2")


@pytest.mark.parametrize("name", ["spk2", "Dee"])
def test_fixing_one_word_moves_nothing_else(one, name):
    expected = [(0, 5, "spk1"), (5, 5.3, name), (5.3, 15, "spk1")]
    assert with_known(one, (5, 5.3, name)) == expected + in_turns("spk1", "spk2", "spk3")[1:]


def test_known_turns_that_overlap_are_both_kept(one):
    turns = with_known(one, (10, 16, "Ann"), (14, 20, "Bob"))
    assert turns[:2] == [(0, 16, "Ann"), (14, 30, "Bob")]


def test_true_labels_of_twenty_speakers_all_hold():
    make_work_dir(Path(), recordings=1, windows=200)  # To the model, they are three voices.
    write_known(*((15 * n, 15 * n + 15, f"p{n}") for n in range(20)))
    rttm = pemb("resegment", "--start=known.rttm", "--known=known.rttm").stdout
    assert rttm == Path("known.rttm").read_text()


@settings(max_examples=40)
@example([(83, 150, "A"), (90, 150, "B")], 4)  # The fourth speaker lay under both.
@given(
    st.lists(
        st.tuples(st.integers(0, 1200), st.integers(1, 150), st.sampled_from(["A", "B", "spk1"])),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from([None, 3, 4]),
)
def test_no_known_turn_is_overruled_and_a_count_holds(one, rows, count):
    known = [Turn(start / 10, (start + span) / 10, name) for start, span, name in rows]
    found = pembtools.diarize_xvectors(one, TIMES, "final.pemb", known=known, num_speakers=count)
    ours, theirs = talking(found, 13_500), talking(known, 13_500)
    inside, silent = np.any(list(theirs.values()), axis=0), np.zeros(13_500, bool)
    for name in {*ours, *theirs}:
        assert (ours[name][inside] == theirs.get(name, silent)[inside]).all()
    assert np.any(list(ours.values()), axis=0).all()
    assert len(ours) == (count or len(ours))


def test_the_rules_for_turns_leave_known_ones_alone(one):
    known = write_known((5, 5.2, "Dee"), (10, 16, "Ann"), (14, 20, "Bob"))
    turns = [t[:3] for t in turns_in(chain(known, "--min-turn=1", "--exclusive", "--min-pause=2"))]
    assert turns[:4] == [(0, 5, "Ann"), (5, 5.2, "Dee"), (5.2, 16, "Ann"), (14, 30, "Bob")]


@pytest.mark.parametrize(
    ("turns", "options", "cause"),
    [
        (
            [(500, 502, "Ann")],
            [],
            "rec0: known.rttm: the turn of Ann from 500 to 502 s lies outside",
        ),
        ([(1, 2, "A"), (3, 4, "B")], ["--num-speakers=1"], "names 2 speakers (A, B), but the"),
        ([(1, 2, "A")], ["--doubts=known.rttm"], "that would overwrite --known"),
        ([(1, 2, "A")], ["--doubts=ref.rttm"], "that would overwrite --start"),
        ([(1, 2, "A")], ["--doubts=-"], "stdout holds the result"),
    ],
)
def test_known_turns_that_cannot_hold_are_refused(one, turns, options, cause):
    assert cause in refusal("resegment", "--start=ref.rttm", write_known(*turns), *options)
    assert len(turns_in(Path("known.rttm").read_text())) == len(turns)


def test_doubts_do_not_replace_the_result(one):
    done = shell("pemb-resegment --start=ref.rttm --doubts=out.rttm > out.rttm")
    assert "would overwrite the result on stdout" in done.stderr


def test_turns_for_another_recording_are_a_mistake(one):
    known = write_known((1, 2, "Ann"), recording="other")
    assert "for other, but none for rec0" in refusal("resegment", "--start=ref.rttm", known)


@pytest.mark.parametrize(
    "known", ["known.rttm", [(2, 1, "Ann")], [(1, 2, " ")], {"r": []}, [(1, 2)], (1, 2, "A")]
)
def test_python_names_the_argument_that_is_wrong(one, known):
    with pytest.raises(InputError, match=r"^known: "):
        pembtools.diarize_xvectors(one, TIMES, "final.pemb", known=known)


def test_the_first_doubt_is_where_the_voice_is_unclear_and_none_is_known():
    work = make_work_dir(Path(), recordings=1)
    blend = (work.xvectors["rec0-0034"] + work.xvectors["rec0-0015"]) / 2
    kaldiio.save_ark(
        "xvector.ark", work.xvectors | dict.fromkeys(["rec0-0034", "rec0-0035"], blend)
    )
    assert chain("--doubts=doubts.rttm") == chain()
    doubts = turns_in(Path("doubts.rttm").read_text())
    assert 51 <= doubts[0].start < doubts[0].end <= 54
    assert len(doubts) == 20
    assert all(1 <= round(doubt.end - doubt.start, 3) <= 3 for doubt in doubts)
    assert all(a.end <= b.start or b.end <= a.start for a, b in combinations(doubts, 2))
    chain("--doubts=doubts.rttm", write_known((50, 55, "spk1")))
    assert all(d.end <= 50 or d.start >= 55 for d in turns_in(Path("doubts.rttm").read_text()))


def test_other_recordings_are_untouched(work):
    plain, corrected = chain(), chain(write_known((16, 19, "Bob")))
    assert corrected == plain.replace("spk2", "Bob", 3)
    assert der(corrected) == 0


@pytest.mark.parametrize("with_nets", [False, True])
def test_two_answers_sort_out_a_real_call(data, campplus, segmenter, with_nets):
    nets = ["--extractor", campplus, "--segmenter", segmenter] * with_nets
    known = write_known((11.1, 14.4, "Diane"), (22, 27.5, "Sheila"), recording="sample")
    rttm = pemb("diarize", *nets, known, "--doubts=doubts", data / "varied" / "sample.flac").stdout
    errors = score(pembtools.read_rttm(data / "varied" / "ref.rttm")["sample"], turns_in(rttm))
    assert {turn.speaker for turn in turns_in(rttm)} == {"Diane", "Sheila"}
    assert errors.percentages()["confusion"] < 15
    assert speaker_counts(Path("doubts").read_text()).keys() == {"sample"}


def test_a_known_turn_holds_in_silence_but_not_beyond_the_audio():
    assert pembtools.diarize(np.zeros(RATE * 3), RATE, known=[(1, 2, "A")]) == [(1, 2, "A", 1)]
    with pytest.raises(InputError, match=r"the audio ends at 3\.00 s"):
        pembtools.diarize(np.zeros(RATE * 3), RATE, known=[(2, 5, "A")])


def test_known_names_stand_beside_enrolled_voices_and_links(two_voices):
    for name, voice in zip(("Ann", "Bob"), two_voices, strict=True):
        pembtools.enroll("team.voices", voice[: 10 * RATE], RATE, name=name)
    for name in ("talk", "again"):
        soundfile.write(
            f"{name}.wav", np.concatenate([own[10 * RATE :] for own in two_voices]), RATE
        )
    known = write_known((2, 6, "Cy"), recording="talk")
    rttm = pemb("diarize", "--voices=team.voices", "--link", known, "talk.wav", "again.wav").stdout
    names = {(fields[1], fields[7]) for fields in map(str.split, rttm.splitlines())}
    assert names == {("talk", "Cy"), ("talk", "Bob"), ("again", "Ann"), ("again", "Bob")}


def test_a_channel_takes_its_name_and_a_second_person_is_sought_on_it(two_voices):
    first, second = two_voices
    left = np.r_[first, np.zeros(10 * RATE), second[: 10 * RATE]]
    call = np.c_[left, np.r_[np.zeros(20 * RATE), second[10 * RATE :], np.zeros(10 * RATE)]]
    known = [(2, 5, "Ann"), (22, 25, "Bob"), (32, 35, "Cy")]
    grid = talking(pembtools.diarize(call, RATE, channels="speakers", known=known), 4000)
    assert grid.keys() == {"Ann", "Bob", "Cy"}
    for name, (start, end) in {"Ann": (0, 2000), "Bob": (2000, 3000), "Cy": (3000, 4000)}.items():
        assert grid[name][start:end].sum() > 0.95 * grid[name].sum() > 0.6 * (end - start)


def test_another_channel_talks_on_through_a_known_turn(two_voices):
    first, second = two_voices
    call = np.c_[np.r_[first, np.zeros(10 * RATE)], np.r_[np.zeros(10 * RATE), second]]
    known = [(2, 5, "Ann"), (12, 18, "Ann"), (22, 25, "Bob"), (26, 28, "Ann")]
    grid = talking(pembtools.diarize(call, RATE, channels="speakers", known=known), 3000)
    assert grid["Ann"][1200:1800].all() and grid["Bob"][1200:1800].mean() > 0.6
    assert grid["Ann"][2600:2800].all() and not grid["Bob"][2601:2799].any()


def test_the_name_of_a_renamed_voice_does_not_pass_to_the_other(data, campplus, segmenter):
    nets, call = {"extractor": campplus, "segmenter": segmenter}, data / "varied" / "sample.flac"
    samples, rate = soundfile.read(call)
    pembtools.enroll(
        "v.voices", samples[22 * rate : 28 * rate], rate, name="Ann", extractor=campplus
    )
    options = {"voices": "v.voices", "name_threshold": 0.01, **nets}
    assert {turn.speaker for turn in pembtools.diarize(call, **options)} == {"spk1", "Ann"}
    renamed = pembtools.diarize(call, known=[(15, 17.5, "Sheila")], **options)
    assert {turn.speaker for turn in renamed} == {"spk1", "Sheila"}
