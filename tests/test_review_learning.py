"""Questions, what follows from an answer, and remembered voices, on real voices."""

from pathlib import Path

import pytest
from helpers import pemb, speaker_counts
from reviewing import PEOPLE, TRUTH, write_rttm, write_talk, write_words

from pembtools import Turn, format_rttm, read_rttm, score

RIGHT = [turn.speaker for turn in TRUTH]
LABELS = ["spk1", "spk2", "spk3"] * 4


@pytest.fixture(params=["built in", "best"])
def nets(request, campplus, segmenter):
    return ("--extractor", campplus, "--segmenter", segmenter) * (request.param == "best")


def with_errors(**wrong):
    """Rows by the name that they wrongly have."""
    return [
        next((n for n, rows in wrong.items() if row in rows), own) for row, own in enumerate(RIGHT)
    ]


def test_the_first_question_is_a_wrong_line_and_its_answer_mends_the_like(talk, serve, nets):
    write_words(talk / "talk.json", given := with_errors(Ann=[4, 7]))
    tab = serve(talk, *nets).open()
    question = tab.questions()[0]
    asked = int(question["span"][0] // 5)
    assert asked in (4, 7) and question["words"] == f"Line {asked} has words."
    assert [own["speaker"] for own in question["candidates"]] == [0, 1, 2]
    assert [RIGHT[int(own["sample"][0] // 5)] for own in question["candidates"]] == list(PEOPLE)
    tab.assign(asked, "Bob")
    assert tab.speakers == RIGHT
    assert tab.state["followers"]["moved"] == [{"id": tab.lines[11 - asked]["id"], "was": "Ann"}]
    assert all(own["span"][0] // 5 != asked for own in tab.questions())
    tab.travel(-1)
    assert tab.speakers == given
    tab.travel(1)
    assert tab.speakers == RIGHT


def test_someone_new_gets_all_their_lines_even_from_within_a_turn(talk, serve, nets):
    merged = [turn._replace(speaker=turn.speaker.replace("Cy", "Bob")) for turn in TRUTH]
    merged[4:6] = [Turn(20, 29, "Bob")]
    Path("talks/talk.rttm").write_text(format_rttm("talk", merged))
    tab = serve(talk, *nets).open()
    tab.assign(2, "someone new")
    assert tab.speakers == [name.replace("Cy", "spk3") for name in RIGHT]
    assert 24 < tab.lines[5]["start"] < 26.6  # Cy's turn begins with a pause.
    tab.post("put-back")
    assert [line["end"] for line in tab.lines] == [turn.end for turn in merged]
    assert tab.speakers.count("spk3") == 1


def test_a_false_new_speaker_does_not_take_the_others_lines(data, serve):
    tab = serve(data / "long" / "GAS0001.mp3", "--dir=reviews").open("GAS0001.mp3")
    before = tab.speakers
    for row in [n for n, own in enumerate(tab.lines) if own["end"] - own["start"] > 1][:6]:
        tab.assign(row, "someone new")
        assert tab.speakers.count(before[row]) > before.count(before[row]) / 2
        tab.travel(-1)


def test_a_label_that_is_another_speaker_merges_but_a_name_does_not(talk, serve):
    write_words(talk / "talk.json", with_errors(spk9=[3, 6], Robert=[7, 10]))
    tab = serve(talk).open()
    tab.assign(3, "Ann")
    tab.assign(1, "Bob")
    assert tab.speakers == with_errors(Robert=[7, 10]) and "spk9" not in tab.numbers


def test_what_the_user_set_or_put_back_never_moves(talk, serve):
    write_words(talk / "talk.json", with_errors(Ann=[4, 7]))
    tab = serve(talk).open()
    tab.assign(8, "Ann", spreads=False)
    tab.retype(7, "My own words.")
    tab.assign(4, "Bob")
    assert tab.speakers == with_errors(Ann=[8]) and tab.texts[7] == "My own words."
    tab.post("put-back", ids=[tab.lines[7]["id"]])
    tab.assign(1, "Cy", spreads=False)
    tab.assign(1, "Bob")
    assert tab.speakers == with_errors(Ann=[7, 8])


def test_a_correction_that_is_undone_before_it_spreads_moves_nothing(talk, serve):
    write_words(talk / "talk.json", given := with_errors(Ann=[4, 7]))
    tab = serve(talk).open()
    tab.post("edit", edit={"kind": "assign", "lines": [tab.seen(4)], "speaker": 1})
    tab.travel(-1)
    tab.post("spread")
    assert tab.speakers == given and tab.state["redo"] == "give to Bob"


def test_a_remembered_voice_names_other_recordings_until_it_is_forgotten(
    talk, people, serve, campplus
):
    turns = [Turn(0, 8, "Cy"), Turn(9, 17, "Bob")]
    for name in ("talks/earlier.wav", "later.wav"):
        write_talk(name, people, turns, skip=16)
    write_rttm(talk / "talk.rttm", LABELS)
    tab = (server := serve(talk, "--extractor", campplus)).open()
    assert "name first" in tab.post("remember", 400, speaker=1)["detail"]
    tab.rename("spk2", "Bob Lee")
    for _ in range(2):
        tab.post("remember", speaker=1)
    voices = "talks/pemb-reviews/people.voices"
    assert pemb("enroll", "--list", voices).stdout == "Bob Lee\t16.0\n"
    server.upload("later.wav")
    for name in ("later.wav", "earlier.wav"):
        assert server.settled()[name]["review"]["speakers"] == ["spk1", "Bob Lee"]
    server.call("POST", "voices/forget", name="Bob Lee")
    server.upload("later.wav", "last.wav")
    assert server.settled()["last.wav"]["review"]["speakers"] == ["spk1", "spk2"]
    assert not Path(voices).exists()


def test_corrected_recordings_are_a_working_directory_for_pemb_tune(talk, people, serve, nets):
    write_talk("talks/other.wav", people, TRUTH[:6], skip=12)
    write_rttm(talk / "talk.rttm", with_errors(Ann=[4]))
    tab = (server := serve(talk, *nets)).open()
    tab.assign(4, "Bob")
    keys = [row["key"] for row in server.rows().values()]
    folder = Path("talks/pemb-reviews/labelled").absolute()
    assert server.call("POST", "labelled", keys=keys)["command"] == f"pemb-tune --dir {folder}"
    assert score(TRUTH, read_rttm(folder / "ref.rttm")["talk"]).der == 0
    pemb("diarize", *nets, "--keep=kept", talk)
    ours, theirs = (pemb("ahc", "--dir", own).stdout for own in (folder, "kept"))
    assert ours == theirs and len(speaker_counts(ours)) == 2
    assert "verdict" in pemb("tune", "--dir", folder).stderr
