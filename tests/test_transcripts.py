"""Reading, labelling and writing transcripts."""

import html
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from helpers import library, pemb, refusal
from hypothesis import given
from hypothesis import strategies as st

from pembtools import Turn, format_rttm, label_transcript

TURNS = [Turn(0, 2, "ann"), Turn(2, 4, "bob"), Turn(8, 12, "ann")]
WORDS = [(0.2, 0.8, " Hello"), (1.0, 1.9, " there."), (2.1, 2.6, " Oh,"), (2.8, 3.5, " hi!")]
TEXT = " Hello there. Oh, hi!"


def whisper(words, text=None):
    times = [time for word in words for time in word[:2] if time is not None]
    listed = [{"word": word, "start": start, "end": end} for start, end, word in words]
    text = text or "".join(word[2] for word in words)
    return {"segments": [{"start": times[0], "end": times[-1], "text": text, "words": listed}]}


def cpp(start, end, text, **more):
    return {"offsets": {"from": round(1000 * start), "to": round(1000 * end)}, "text": text, **more}


def said(transcript, turns=TURNS):
    segments = json.loads(label_transcript(turns, transcript, "json"))["segments"]
    return [(own["speaker"], own["text"]) for own in segments]


@pytest.fixture(autouse=True)
def rttm():
    Path("sys").write_text(format_rttm("talk", TURNS))


SUBWORDS = [(0.2, 0.5, " Hel"), (0.5, 0.8, "lo"), (1.0, 1.9, " there"), (1.9, 3.9, "."), *WORDS[2:]]
SEGMENT = {"start": 0.2, "end": 3.5, "text": TEXT}
LAYOUTS = {
    "whisper": whisper(WORDS),
    "whisperx": whisper([(a, b, word.strip()) for a, b, word in WORDS], TEXT),
    "faster-whisper": whisper(WORDS)["segments"],
    "faster-whisper's tuples": [SEGMENT | {"words": [[*word, 0.9] for word in WORDS]}],
    "openai's service": {
        "segments": [SEGMENT],
        "words": [{"word": w.strip(" ,.!").lower(), "start": a, "end": b} for a, b, w in WORDS],
    },
    "whisper.cpp": {
        "transcription": [
            cpp(0.2, 3.5, TEXT, tokens=[cpp(0, 0, "[_BEG_]"), *(cpp(*t) for t in SUBWORDS)])
        ]
    },
    "whisper.cpp -ml 1": {"transcription": [cpp(0, 0.2, ""), *(cpp(*t) for t in SUBWORDS)]},
    "transformers": {"chunks": [{"text": w, "timestamp": [a, b]} for a, b, w in WORDS]},
    "transformers, CTC": {"chunks": [{"text": w[1:], "timestamp": [a, b]} for a, b, w in WORDS]},
}
FILES = {name: json.dumps(value) for name, value in LAYOUTS.items()} | {
    "json lines": "".join(
        json.dumps(whisper(w)["segments"][0]) + "\n" for w in (WORDS[:1], WORDS[1:])
    ),
    "ctm": ";; a comment\n" + "".join(f"talk A {a} {b - a:.1f}{w} 0.9\n" for a, b, w in WORDS),
    "srt": "1\n00:00:00,200 --> 00:00:01,900\nHello there.\n\n2\n0:00:02,1 --> 0:00:03,5\nOh, hi!",
    "vtt": "WEBVTT x\nKind: captions\n\nNOTE 1\nhm\n\nintro\n00:00.200 --> 00:03.500 align:start\n"
    "<v X>Hello<00:01.000><c> there.</c><00:00:02.100> <i>Oh</i>,<00:02.800> hi&#33;",
}


@pytest.mark.parametrize("layout", FILES)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_every_layout_gives_the_same_dialogue(layout, encoding, newline):
    Path("words").write_text(FILES[layout], encoding, newline=newline)
    result = pemb("label-transcript", "--format=txt", "sys", "words")
    assert result.stdout == "[00:00:00] ann: Hello there.\n\n[00:00:02] bob: Oh, hi!\n\n"
    assert result.stderr == ""


def test_a_word_in_a_gap_goes_to_its_sentence_unless_that_is_far():
    assert said(whisper([(3, 3.9, " so"), (6.2, 6.4, " long."), (7.5, 7.8, " Bye")])) == [
        ("bob", "so long."),
        ("ann", "Bye"),
    ]
    assert said(whisper([(3, 3.9, " so"), (7.7, 7.9, " well")])) == [("bob", "so"), ("ann", "well")]


@pytest.mark.parametrize(
    ("text", "split"),
    [
        ("That is all. So I never hear of it.", 3),  # two words late
        ("That is all I have now. Never mind that.", 6),  # a word early
        ("That is what I wanted to say but you know", 5),  # far from any edge
    ],
)
def test_a_turn_changes_at_the_edge_of_a_sentence_that_is_near(text, split):
    words = text.split()
    timed = [(1 + 0.2 * n, 1.2 + 0.2 * n, f" {word}") for n, word in enumerate(words)]
    assert said(whisper(timed)) == [
        ("ann", " ".join(words[:split])),
        ("bob", " ".join(words[split:])),
    ]


def test_a_word_with_no_time_stays_in_its_sentence():
    words = [(1, 1.5, " In"), (None, None, " 1999."), (None, None, " 20"), (3, 3.5, " more")]
    assert said(whisper(words)) == [("ann", "In 1999."), ("bob", "20 more")]


def test_a_remark_in_overlap_does_not_take_the_words_of_the_one_who_goes_on():
    turns = [Turn(0.9, 2, "bob"), Turn(0, 4, "ann")]
    assert said(whisper([(a, b, w.strip(".")) for a, b, w in WORDS]), turns) == [
        ("ann", "Hello there Oh, hi!")
    ]


def test_a_cue_with_no_word_times_goes_whole_to_its_main_speaker_and_an_open_end_is_closed():
    chunks = [{"text": " a b", "timestamp": [1.5, 3.9]}, {"text": " c d", "timestamp": [8, None]}]
    assert label_transcript(TURNS, {"chunks": chunks}, "stm", recording="r") == (
        "r 1 bob 1.500 3.900 a b\nr 1 ann 8.000 12.000 c d\n"
    )


def test_a_script_with_no_spaces_is_split_and_gains_none():
    words = [(0, 1, "你好"), (1, 1.8, "吗"), (2.2, 3, "很好"), (3, 3.5, "。")]
    chunks = {"chunks": [{"text": w, "timestamp": [a, b]} for a, b, w in words]}
    assert said(whisper(words)) == said(chunks) == [("ann", "你好吗"), ("bob", "很好。")]


@pytest.mark.parametrize(
    ("pieces", "text"),
    [
        ([" - Yes", " 10", ",000", " well", "-known"], "- Yes 10,000 well-known"),
        (["我用", "iPhone", "20", "24", "年"], "我用iPhone2024年"),
    ],
)
def test_the_chunks_of_transformers_are_joined_as_in_its_text(pieces, text):
    chunks = [{"text": piece, "timestamp": [n / 5, n / 5 + 0.2]} for n, piece in enumerate(pieces)]
    assert said({"text": text, "chunks": chunks}) == [("ann", text)]


def test_lone_punctuation_and_a_word_of_no_length_stay_with_their_sentence():
    words = [(1, 1.8, " Ça"), (2, 2, " va"), (2, 2.6, " ?"), (2.6, 3, " Oui.")]
    assert said(whisper(words)) == [("ann", "Ça va ?"), ("bob", "Oui.")]


@pytest.mark.parametrize("text", ["10:30 -> lunch", "a<b and c>d tom&notes", "It\u2019s 5 € …"])
@pytest.mark.parametrize("head", ["1", "WEBVTT\n"])
def test_text_that_looks_like_syntax_or_is_from_windows_stays(head, text):
    Path("words").write_text(f"{head}\n00:00:01.000 --> 00:00:02.000\n{text}\n", "cp1252")
    assert said("words") == [("ann", text)]


def test_the_objects_of_faster_whisper_are_read():
    @dataclass
    class Said:
        start: float
        end: float
        word: str = ""
        words: list | None = None

    words = [Said(np.float32(a), np.float64(b), word) for a, b, word in WORDS]
    assert said(iter([Said(0.2, 3.5, "", words)])) == [("ann", "Hello there."), ("bob", "Oh, hi!")]


TOKENS = st.text("ab.,<>&-#é你1:\"'", min_size=1, max_size=5) | st.sampled_from(
    ["-->", "<i>", "&lt;"]
)
TIMES = st.none() | st.integers(0, 1400).map(lambda n: n / 100)


@given(st.lists(st.tuples(TIMES, TIMES, TOKENS), min_size=1, max_size=12), st.randoms())
def test_no_word_is_lost_changed_or_reordered(rows, rng):
    listed = [{"word": w, "start": a, "end": b} for a, b, w in rows if rng.random() < 0.8]
    text = " ".join(word for *_, word in rows)
    transcript = {"segments": [{"start": 0, "end": 14, "text": text, "words": listed}]}
    assert " ".join(own for _, own in said(transcript)) == text
    for kind in ("vtt", "json"):
        Path("again").write_text(label_transcript(TURNS, transcript, kind))
        assert " ".join(own for _, own in said("again")) == text


def test_other_libraries_read_our_captions_and_text_stays_text():
    pysubs2, webvtt = library("pysubs2"), library("webvtt")
    trap = "a <b> & c\n\n2\n00:00:09,000 --> 00:00:10,000\nd"
    transcript = [
        {"start": 0.5, "end": 1, "text": trap},
        {"start": 3661.5, "end": 3662, "text": "é"},
    ]
    turns = [Turn(0, 2, "A<n>n"), Turn(3600, 3700, "Bob Lee")]
    cues = webvtt.from_string(label_transcript(turns, transcript, "vtt"))
    assert [(c.start, html.unescape(c.voice), html.unescape(c.text)) for c in cues] == [
        ("00:00:00.500", "A<n>n", " ".join(trap.split())),
        ("01:01:01.500", "Bob Lee", "é"),
    ]
    transcript[0]["text"] = "two\nlines"
    events = pysubs2.SSAFile.from_string(label_transcript(turns[1:], transcript, "srt"))
    assert [(e.start, e.end, e.plaintext) for e in events] == [
        (500, 1000, "Bob Lee: two\nlines"),
        (3661500, 3662000, "Bob Lee: é"),
    ]


@pytest.mark.parametrize("kind", ["srt", "vtt"])
def test_we_read_the_captions_of_another_library(kind):
    pysubs2 = library("pysubs2")
    captions = pysubs2.SSAFile()
    for start, text in ((500, "2"), (2500, r"two\N3"), (9000, "1984")):
        captions.append(pysubs2.SSAEvent(start, start + 1000, text=text))
    captions.save(f"captions.{kind}")
    assert said(f"captions.{kind}") == [("ann", "2"), ("bob", "two\n3"), ("ann", "1984")]


CUE = "1\n00:00:01,000 --> 00:00:02,000\nhello\n\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CUE + "2\n00:00:03,000 -> 00:00:04,000\nbye", "words:6: expected a cue's times"),
        (CUE + "2\n00:00:03,000 --> 00:0x:04,000\nbye", "words:6: expected a cue's times"),
        (CUE + "2\n00:00:03,000 --> 00:00:61,000\nbye", "words:6: expected a cue's times"),
        (CUE + "2\nbye", "words:6: expected a cue's times"),
        ('[{"text": "a", "start": 200, "end": 800}]', "are the times in milliseconds?"),
        ("WEBVTT\n\n00:01.000 --> 00:02.000\nhello\n\nstray", "words:6: expected a cue's times"),
        ("talk 1 0.5 0.2 hello\ntalk 1 abc 0.2 bye", "words:2: start abc is not a number"),
        ("talk 1 0.5 0.2 New York", "words:1: confidence York is not a number"),
        ('{"segments": [\n{"start": 1,\n"end": 2', "words:3: not valid JSON: it is cut off"),
        ('{"segments": [\n\n{"start": "x", "text": ""}]}', "words:3: start 'x' is not a time"),
        ('{"chunks": [\n{"timestamp": [1], "text": ""}]}', 'words:2: "timestamp" is not'),
        ('{"segments": [\n{"start": 1, "end": 2}]}', "words:2: expected a string"),
        ('{"text": "no times"}', "words:1: an unknown layout of JSON"),
        (CUE + "00.00.02,000 --> 00.00.03,000\nbye", "words:5: expected a cue's times"),
        (CUE + "00:02 - 00:03\nbye", "words:5: expected a cue's times"),
        ("talk 1 0 1 in 1990", "words:1: confidence 1990 is above 1"),
        ("Hello there how are you", "words:1: has no times"),
        ('{"segments": [\n{"start_time": 1, "text": "a"}]}', "words:2: no segment or word has"),
        ("[" * 5000, "words:1: not a transcript"),
    ],
    ids=range(19),
)
def test_a_malformed_transcript_is_refused_with_its_line(text, message):
    Path("words").write_text(text)
    assert message in refusal("label-transcript", "sys", "words")


def test_recordings_are_matched_by_id_and_never_guessed():
    Path("sys").write_text(format_rttm("a", TURNS) + format_rttm("b", [Turn(0, 5, "cy")]))
    Path("ctm").write_text("b 1 1 0.5 <unk>\na 1 3 0.5 two\n")
    assert pemb("label-transcript", "sys", "ctm").stdout == (
        "b 1 cy 1.000 1.500 <o> <unk>\na 1 bob 3.000 3.500 two\n"
    )
    assert "holds one recording" in refusal("label-transcript", "--format=srt", "sys", "ctm")
    assert (
        "bob: two" in pemb("label-transcript", "--format=srt", "--recording=a", "sys", "ctm").stdout
    )
    for name in ("b.en.srt", "c.srt"):
        Path(name).write_text(CUE)
    assert "cy: hello" in pemb("label-transcript", "sys", "b.en.srt").stdout
    assert "which of the 2 recordings" in refusal("label-transcript", "sys", "c.srt")


def test_with_no_turns_the_words_stay_and_the_user_is_told():
    Path("words").write_text(CUE)
    result = pemb("label-transcript", "-", "words", stdin="")
    assert result.stdout == CUE.replace("hello", "unknown: hello")
    assert "lies outside the turns" in result.stderr
