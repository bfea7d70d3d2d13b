"""Subtitles by the usual rules, as other libraries read them."""

import json
import unicodedata
from itertools import pairwise
from pathlib import Path

import pytest
from helpers import library, pemb, refusal
from hypothesis import given
from hypothesis import strategies as st

from pembtools import InputError, Turn, format_rttm, label_transcript

ANN = [Turn(0, 600, "Ann")]
LONG = (
    "When we came to the harbour on the second morning, nobody had seen the boat, "
    "and the man at the office told us to ask again after lunch."
)


def bare(words, step=0.3):
    return {
        "words": [
            {"word": w, "start": step * n, "end": step * (n + 1)} for n, w in enumerate(words)
        ]
    }


def cues(text):
    return list(library("pysubs2").SSAFile.from_string(text, format_="srt"))


def lines_of(text):
    return [cue.plaintext.split("\n") for cue in cues(text)]


def test_a_long_sentence_breaks_at_its_phrases():
    assert lines_of(label_transcript(ANN, bare(LONG.split()), "srt")) == [
        ["Ann: When we came to the harbour", "on the second morning,"],
        ["Ann: nobody had seen the boat,"],
        ["Ann: and the man at the office", "told us to ask again after lunch."],
    ]


WORDS = st.sampled_from(["a", "so,", "yes.", "window", "and", "understanding", "Dr.", "why?"])
SPEECH = st.lists(
    st.tuples(WORDS, st.integers(15, 60), st.sampled_from([0, 0, 0, 30, 300]), st.integers(0, 9)),
    min_size=1,
    max_size=50,
)


@given(SPEECH, st.integers(22, 60), st.integers(1, 3))
def test_every_word_is_shown_once_within_the_limits(speech, width, most):
    words, turns, now, speaker = [], [], 0.0, "Ann Lee"
    for text, length, pause, change in speech:
        speaker = speaker if change else {"Ann Lee": "Bo", "Bo": "Ann Lee"}[speaker]
        words.append({"word": text, "start": now, "end": now + length / 100})
        turns.append(Turn(now, now + length / 100, speaker))
        now += (length + pause) / 100
    said = json.loads(label_transcript(turns, {"words": words}, "json"))["segments"]
    shown = cues(label_transcript(turns, {"words": words}, "srt", line_width=width, max_lines=most))
    for cue in shown:
        lines = cue.plaintext.split("\n")
        assert len(lines) <= most and max(map(len, lines)) <= width and 0 < cue.duration <= 7001
    for name in ("Ann Lee", "Bo"):
        own = [cue for cue in shown if cue.plaintext.startswith(f"{name}:")]
        assert all(one.end <= other.start for one, other in pairwise(own))
        assert [w for cue in own for w in cue.plaintext.split(":")[1].split()] == [
            w for segment in said if segment["speaker"] == name for w in segment["text"].split()
        ]


def test_quick_words_share_a_cue_and_a_lone_one_stays_for_a_second():
    words = bare(["Yes.", "Good.", "Fine.", "No.", "Well", "then", "we", "go."], 0.25)
    shown = cues(
        label_transcript([Turn(0, 0.75, "a"), Turn(0.75, 1, "b"), Turn(1, 2, "a")], words, "srt")
    )
    assert "b: No." in [cue.plaintext for cue in shown] and len(shown) <= 3
    assert min(cue.duration for cue in shown) >= 1000


def test_cues_that_the_user_brings_stay_unless_a_layout_is_asked_for():
    Path("sys").write_text(format_rttm("r", ANN))
    Path("a.srt").write_text(f"1\n00:00:01,000 --> 00:00:10,000\n{LONG}\n")
    (kept,) = cues(pemb("label-transcript", "sys", "a.srt").stdout)
    assert (kept.start, kept.end, kept.plaintext) == (1000, 10_000, f"Ann: {LONG}")
    cut = cues(pemb("label-transcript", "--max-lines=1", "sys", "a.srt").stdout)
    assert len(cut) > 3 and cut[0].start == 1000 and 10_000 <= cut[-1].end < 11_000
    assert "are for --format srt" in refusal(
        "label-transcript", "--format=txt", "--max-lines=1", "sys", "a.srt"
    )
    with pytest.raises(InputError, match="line_width"):
        label_transcript(ANN, "a.srt", line_width=0)


def test_a_long_name_gets_a_line_of_its_own():
    name = "Maria de los Angeles Fernandez Ruiz"
    (lines,) = lines_of(label_transcript([Turn(0, 9, name)], bare(["Absolutely", "not."]), "srt"))
    assert lines == [f"{name}:", "Absolutely not."]


def test_japanese_by_the_character_gains_no_space_and_has_short_cues():
    text = "来月の15日にUSBメモリを東京の事務所まで持って来ていただけると"
    text += "大変助かりますがご都合はいかがでしょうか、教えてください。"
    shown = cues(label_transcript(ANN, bare(text), "srt"))
    lines = [line.removeprefix("Ann: ") for cue in shown for line in cue.plaintext.split("\n")]
    assert "".join(lines) == text and max(map(len, lines)) <= 21
    assert max(cue.duration for cue in shown) <= 7000
    assert any("USB" in line for line in lines) and not any(
        line[0] in "、。っょをにが" for line in lines
    )


def test_no_line_of_thai_starts_with_a_mark():
    text = "วันนี้เราจะมาพูดถึงเรื่องการเดินทางไปเชียงใหม่ในช่วงฤดูหนาวซึ่งเป็นช่วงที่อากาศดีที่สุดของปี"
    said = [{"start": 0, "end": 9, "text": text}]
    shown = lines_of(label_transcript(ANN, said, "srt", line_width=20))
    lines = [line.removeprefix("Ann: ") for cue in shown for line in cue]
    assert "".join(lines) == text and max(map(len, lines)) <= 20
    assert not any(unicodedata.combining(line[0]) or line[-1] in "เแโใไ" for line in lines)


def test_right_to_left_lines_say_so_and_come_back_as_they_were():
    said = [
        {"start": 0, "end": 3, "text": "Zoom שלום לכולם!"},
        {"start": 4, "end": 5, "text": "Hi!"},
    ]
    srt, vtt = (label_transcript(ANN, said, kind) for kind in ("srt", "vtt"))
    assert [cue.plaintext for cue in cues(srt)] == [
        f"\u202bAnn: {said[0]['text']}\u202c",
        "Ann: Hi!",
    ]
    assert "<v Ann>\u200fZoom" in vtt and "<v Ann>Hi!" in vtt
    for text in (srt, vtt):
        again = json.loads(pemb("convert", "--format=json", "-", stdin=text).stdout)["segments"]
        assert [own["text"] for own in again] == [own["text"] for own in said]
