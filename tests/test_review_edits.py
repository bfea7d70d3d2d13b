"""The edits of a review, with no server and no model."""

from pathlib import Path

import pytest
from helpers import talking
from hypothesis import given, settings
from hypothesis import strategies as st

from pembtools import InputError, Turn, Utterance, Word
from pembtools.review.document import Head
from pembtools.review.drafting import draft, with_words
from pembtools.review.edits import Assign, Conflict, Join, Remove, Rename, Retype, Split
from pembtools.review.lines import Standing
from pembtools.review.review import Review
from pembtools.review.review_file import About
from pembtools.transcripts.dialogue import Dialogue

TURNS = [Turn(0.9, 5.2, "spk1", 0.8), Turn(6, 9, "spk2", 0.6), Turn(12, 15, "spk1", 0.9)]


def said(start, speaker, text):
    """A word a second, each 0.8 s long."""
    words = [Word(f" {w}", start + n, start + n + 0.8, 0.4) for n, w in enumerate(text.split())]
    return Utterance(start, words[-1].end, speaker, words)


def document():
    """The last turn has no words."""
    utterances = [said(1, "spk1", "we met in Lyon."), said(6, "spk2", "did you really?")]
    return draft(TURNS, Dialogue("", utterances), Head())


def seen(own, row, **more):
    key, line = own.in_order[row]
    return {"id": key, "text": line.text, **more}


def shown(own):
    return [(own.speakers[line.speaker], line.text) for _, line in own.in_order]


def retyped(own, text, row=0):
    return Retype(lines=[seen(own, row, new=text)]).apply(own).document


def times(own, row=0):
    return [(word.text.strip(), word.start, word.end) for word in own.in_order[row][1].words]


def test_the_lines_hold_the_turns_exactly():
    assert shown(document()) == [
        ("spk1", "we met in Lyon."),
        ("spk2", "did you really?"),
        ("spk1", ""),
    ]
    assert [turn[:3] for turn in document().turns()] == [turn[:3] for turn in TURNS]


def test_a_sentence_in_anothers_turn_takes_its_time_from_it():
    utterances = [said(1, "spk1", "any pain?"), said(4, "spk2", "no.")]
    turns = draft([Turn(1, 5, "spk1")], Dialogue("", utterances), Head()).turns()
    assert [turn[:3] for turn in turns] == [(1, 4, "spk1"), (4, 4.8, "spk2"), (4.8, 5, "spk1")]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "We met, in Lille.",
            [("We", 1, 1.8), ("met,", 2, 2.8), ("in", 3, 3.8), ("Lille.", 4, 4.8)],
        ),
        ("we in Lyon.", [("we", 1, 1.8), ("in", 3, 3.8), ("Lyon.", 4, 4.8)]),
        (
            "we all met in Lyon.",
            [("we", 1, 1.8), ("all", 1.8, 2), ("met", 2, 2.8), ("in", 3, 3.8), ("Lyon.", 4, 4.8)],
        ),
        ("we meeting Lyon.", [("we", 1, 1.8), ("meeting", 2, 3.8), ("Lyon.", 4, 4.8)]),
        (
            " we  met in Le Po ",
            [("we", 1, 1.8), ("met", 2, 2.8), ("in", 3, 3.8), ("Le", 4, 4.4), ("Po", 4.4, 4.8)],
        ),
    ],
)
def test_edited_text_keeps_its_times(text, expected):
    edited = retyped(document(), text)
    assert times(edited) == expected
    assert edited.turns() == document().turns()


def test_only_a_word_that_was_changed_is_no_longer_in_doubt():
    (_, line), *_ = retyped(document(), "We met in Lille.").in_order
    assert [word.confidence for word in line.words] == [0.4, 0.4, 0.4, None]


def test_a_word_that_is_deleted_and_typed_again_gets_its_times_back():
    halfway = retyped(began := document(), "we in Lyon.")
    done = Retype(lines=[seen(halfway, 0, new="we ate in Lyon.")]).apply(halfway, began).document
    assert times(done)[1] == ("ate", 2, 2.8)


def test_japanese_keeps_its_times_and_is_cut_between_letters():
    words = [Word("今日は", 0, 1), Word("晴れ", 1, 2), Word("です。", 2, 3)]
    own = retyped(draft([], Dialogue("", [Utterance(0, 3, "A", words)]), Head()), "今日は雨です。")
    assert times(own)[-1] == ("です。", 2, 3)
    parts = Split(line=seen(own, 0), letter=2).apply(own).document
    assert shown(parts) == [("A", "今日"), ("A", "は雨です。")]
    assert shown(Join(first=seen(parts, 0), second=seen(parts, 1)).apply(parts).document) == shown(
        own
    )


def test_words_typed_into_a_turn_reach_the_dialogue_with_its_times():
    last = retyped(document(), "yes indeed", row=2).dialogue().utterances[-1]
    assert (*last[:3], last.text) == (12, 15, "spk1", "yes indeed")


def test_selected_words_go_to_a_new_speaker_with_their_part_of_the_turn():
    own = document()
    # From within "met" to within "in".
    edited = Assign(lines=[seen(own, 0, letters=(3, 6))], speaker=None).apply(own).document
    assert shown(edited)[:3] == [("spk1", "we"), ("spk3", "met in"), ("spk1", "Lyon.")]
    expected = [(0.9, 1.9, "spk1"), (1.9, 3.9, "spk3"), (3.9, 5.2, "spk1")]
    assert [turn[:3] for turn in edited.turns()[:3]] == expected
    assert [line.standing == Standing.SET for _, line in edited.in_order[:3]] == [0, 1, 0]


def test_a_turn_is_split_at_a_time_and_a_caption_by_its_letters():
    own = document()
    halves = Split(line=seen(own, 2), time=13).apply(own).document.in_order[2:]
    assert [line[:2] for _, line in halves] == [(12, 13), (13, 15)]
    own = draft([], Dialogue("", [Utterance(0, 8, "A", [Word("ab"), Word(" cdefgh")])]), Head())
    halves = Split(line=seen(own, 0), letter=2).apply(own).document.in_order
    assert [(*line[:2], line.text) for _, line in halves] == [(0, 2, "ab"), (2, 8, "cdefgh")]


def test_a_name_that_exists_merges_and_the_others_keep_their_numbers():
    own = Assign(lines=[seen(document(), 2)], speaker=None).apply(document()).document
    own = Rename(speaker=1, name=" Ann  Lee ").apply(own).document
    own = Rename(speaker=0, name="ann_lee").apply(own).document
    assert own.speakers == {1: "Ann Lee", 2: "spk3"}
    assert own.talk_times() == pytest.approx({"Ann Lee": 7.3, "spk3": 3})


def test_words_that_come_later_leave_the_turns_and_what_was_typed():
    bare = retyped(draft(TURNS, Dialogue("", []), Head()), "mine", row=1)
    bare = Assign(lines=[seen(bare, 0)], speaker=1).apply(bare).document
    own = with_words(bare, document().dialogue())
    assert shown(own) == [("spk2", "we met in Lyon."), ("spk2", "mine"), ("spk1", "")]
    assert [bool(line.standing) for _, line in own.in_order] == [True, False, False]
    assert [turn[:3] for turn in own.turns()] == [turn[:3] for turn in bare.turns()]


@pytest.mark.parametrize(
    ("edit", "kind", "cause"),
    [
        (Retype(lines=[{"id": 1, "text": "other words", "new": "x"}]), Conflict, "changed"),
        (Assign(lines=[{"id": 9, "text": ""}], speaker=0), Conflict, "changed"),
        (Assign(lines=[{"id": 3, "text": ""}], speaker=5), Conflict, "speaker is gone"),
        (Split(line={"id": 2, "text": "did you really?"}, letter=0), InputError, "between two"),
        (Split(line={"id": 3, "text": ""}, time=3), InputError, "within it"),
        (Rename(speaker=0, name=" "), InputError, "printable"),
    ],
)
def test_an_edit_that_does_not_fit_is_refused(edit, kind, cause):
    with pytest.raises(kind, match=cause):
        edit.apply(document())


def any_edit(draw, own, keeps_text):
    row, other = (draw(st.integers(0, len(own.lines) - 1)) for _ in range(2))
    speaker, letter = draw(st.sampled_from(list(own.speakers))), draw(st.integers(0, 12))
    time, to = draw(st.floats(11, 16)), draw(st.sampled_from([speaker, None]))
    edits = [
        Assign(
            lines=[seen(own, row, letters=(letter, letter + 3), seconds=(time, time + 1))],
            speaker=to,
        ),
        Split(line=seen(own, row), letter=letter, time=time),
        Join(first=seen(own, row), second=seen(own, min(row + 1, len(own.lines) - 1))),
        Rename(speaker=speaker, name=draw(st.sampled_from(["Ann", "spk1", "spk3"]))),
    ]
    if not keeps_text:
        edits.append(Retype(lines=[seen(own, other, new=draw(st.text(max_size=12)))]))
        edits += [Remove(lines=[seen(own, other)])] * (len(own.lines) > 1)
    return draw(st.sampled_from(edits))


@given(st.data())
def test_cutting_and_assigning_lose_no_word_and_no_speech(data):
    own = document()
    for _ in range(8):
        try:
            own = any_edit(data.draw, own, keeps_text=True).apply(own).document
        except InputError:
            continue
    words = [word[:3] for _, line in own.in_order for word in line.words]
    assert words == [word[:3] for _, line in document().in_order for word in line.words]
    speech, before = (sum(talking(turns, 1600).values()) for turns in (own.turns(), TURNS))
    assert (speech == before).all()


@settings(max_examples=25)
@given(st.data())
def test_undo_and_redo_pass_through_every_state_also_after_reopening(data):
    Review(Path("review")).file.create(About(audio=""), document())
    review, states = Review(Path("review")), [document()]
    for _ in range(6):
        try:
            edited = review.edit(any_edit(data.draw, states[-1], keeps_text=False).apply).document
        except InputError:
            continue
        states += [edited] * (edited != states[-1])
    steps = [(n, -1) for n in range(len(states) - 1, 0, -1)] + [
        (n, 1) for n in range(len(states) - 1)
    ]
    for position, direction in steps:
        Review(Path("review")).travel(position, direction)
        assert review.snapshot().document == states[position + direction]
