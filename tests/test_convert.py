"""Our formats of transcripts: written, corrected, and read again."""

import csv
import json
import re
from pathlib import Path

import docx
import pytest
from docx.oxml import OxmlElement
from helpers import pemb, refusal

from pembtools import Transcript, Turn, format_rttm, label_transcript

FILES = {kind: f"talk.{kind}" for kind in ("txt", "srt", "vtt", "json", "stm", "docx", "tsv")}
FILES["f4"] = "talk.f4.txt"
SAID = [
    (1, 4.04, "Ann Lee", "Where is it: here?"),
    (5, 8, "Zoë", '=1+1 <b>is</b> "two" & more #00:00:09-1#'),
    (3725, 3730.5, "Ann Lee", '"Fine," she said.'),
]
DIALOGUE = [row[2:] for row in SAID]


def write(rows, name="talk.json"):
    segments = [dict(zip(("start", "end", "speaker", "text"), row, strict=True)) for row in rows]
    Path(name).write_text(json.dumps({"segments": segments}))


def said_in(*arguments, command="convert"):
    segments = json.loads(pemb(command, "--format=json", *arguments).stdout)["segments"]
    return [(own["speaker"], own["text"]) for own in segments]


@pytest.fixture
def written():
    write(SAID)
    pemb("convert", f"--format={','.join(FILES)}", "--out=out", "talk.json")


@pytest.mark.parametrize("kind", FILES)
def test_every_format_is_read_back_as_it_stands_and_labelled_once(written, kind):
    assert said_in(f"out/{FILES[kind]}") == DIALOGUE
    Path("sys").write_text(format_rttm("talk", [Turn(0, 4.5, "spk1"), Turn(4.5, 3800, "spk2")]))
    relabelled = said_in("sys", f"out/{FILES[kind]}", command="label-transcript")
    assert relabelled == [
        (who, row[3]) for who, row in zip(("spk1", "spk2", "spk2"), SAID, strict=True)
    ]


def test_a_second_run_gives_the_same_files(written):
    pemb("convert", f"--format={','.join(FILES)}", "--out=out", "talk.json")
    assert sorted(path.name for path in Path("out").iterdir()) == sorted(FILES.values())


def test_f4_has_one_stamp_at_the_end_of_each_turn_that_never_goes_back():
    write([(0, 61.26, "a", "So #00:00:01-0# on."), (10, 11, "b", "Mhm.")])
    text = pemb("convert", "--format=f4", "talk.json").stdout
    assert re.findall(r"#\d\d:\d\d:\d\d-\d#", text) == ["#00:01:01-3#"] * 2
    assert text.endswith("\n\nb: Mhm. #00:01:01-3#\n\n")


def test_a_spreadsheet_reads_the_table_as_text(written):
    with open("out/talk.tsv", encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file, delimiter="\t")) == [
            ["00:00:01.0-00:00:04.0", *DIALOGUE[0]],
            ["00:00:05.0-00:00:08.0", "Zoë", f"'{SAID[1][3]}"],
            ["01:02:05.0-01:02:10.5", *DIALOGUE[2]],
        ]


def test_the_word_file_has_a_title_bold_names_times_and_talk_time():
    write([*SAID, (3731, 3732, "b\x07", "שלום\x1b לכולם")], "My talk.json")
    Path("a.docx").write_bytes(pemb("convert", "--format=docx", "My talk.json").stdout_bytes)
    document = docx.Document("a.docx")
    title, *_, last, hebrew = document.paragraphs
    assert (title.style.name, title.text) == ("Title", "My talk")
    assert [(run.text, bool(run.bold)) for run in last.runs] == [
        ("[01:02:05]\t", False),
        ("Ann Lee:", True),
        (' "Fine," she said.', False),
    ]
    assert hebrew.runs[-1].font.rtl and hebrew.text.endswith("b: שלום לכולם")
    rows = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    assert rows[1:3] == [["Ann Lee", "9 s", "68%", "2"], ["Zoë", "3 s", "24%", "1"]]


@pytest.mark.parametrize(
    "text",
    [
        "[00:00:00] Al: one two\nBo: three four\n[00:00:08] Al: five",
        "Al: one two #00:00:04-0#\nBo: three #00:00:08-0# four\nAl: five",
        "1\n00:00:00,000 --> 00:00:04,000\nAl:\xa0one two\n\n2\n00:00:04,000 --> 00:00:08,000\n"
        "Bo:\nthree four\n\n3\n00:00:08,000 --> 00:00:09,000\nAl: five",
    ],
)
def test_a_turn_that_was_split_or_extended_by_hand_keeps_its_speakers(text):
    Path("in").write_text(text)
    said = Transcript.read("in").utterances
    assert [(own.speaker, own.line) for own in said] == [
        ("Al", "one two"),
        ("Bo", "three four"),
        ("Al", "five"),
    ]
    assert 3 < said[1].start < 5 and said[1].end == said[2].start == 8 < said[2].end


def test_a_tracked_change_in_word_is_kept(written):
    document = docx.Document("out/talk.docx")
    run = document.paragraphs[-1].add_run(" Twice.").element
    run.addprevious(inserted := OxmlElement("w:ins"))
    inserted.append(run)
    document.save("edited.docx")
    assert said_in("edited.docx")[-1] == ("Ann Lee", '"Fine," she said. Twice.')


def test_in_word_a_first_turn_with_no_time_stays_and_hidden_text_does_not(written):
    document = docx.Document("out/talk.docx")
    document.paragraphs[-3].runs[0].text = ""
    document.paragraphs[-1].add_run(" Secret.").font.hidden = True
    document.save("edited.docx")
    assert said_in("edited.docx") == DIALOGUE


def test_a_segment_can_be_erased_or_put_in():
    words = [
        {"word": word, "start": n, "end": n + 0.9} for n, word in enumerate(["A.", "B.", "C."])
    ]
    ours = json.loads(label_transcript([Turn(0, 9, "x")], {"words": words}, "json", recording="r"))
    ours["segments"][1]["text"] = ""
    ours["segments"].insert(0, {"start": 0, "end": 0, "speaker": "y", "text": "Oh."})
    Path("talk.json").write_text(json.dumps(ours))
    assert "".join(word.text for word in Transcript.read("talk.json").words) == "Oh. A. C."


def test_two_speakers_in_one_cue_and_a_script_with_no_spaces():
    cues = "a: みんなで\n公園に\nb: はい", "b: ด้วย", "b: กัน"
    rows = (f"00:00:0{n},000 --> 00:00:0{n + 1},000\n{text}\n\n" for n, text in enumerate(cues))
    text = pemb("convert", "--format=txt", "-", stdin="".join(rows)).stdout
    assert re.findall(r"\] (.*)", text) == ["a: みんなで公園に", "b: はいด้วยกัน"]


def test_a_title_or_a_lost_colon_gets_a_warning():
    Path("a.txt").write_text("My interview\n\n[00:00:01] a: one\n\n[0:02] b two")
    done = pemb("convert", "--format=txt", "a.txt")
    assert done.stdout == "[00:00:01] a: one b two\n\n"
    assert "a.txt:1: this is taken for a title" in done.stderr and "a.txt:5: no" in done.stderr


def test_in_overlap_our_own_labels_stay():
    write([(0, 2, "a", "One."), (0.5, 1.5, "b", "Two.")])
    text = label_transcript([Turn(0, 3, "a"), Turn(0, 3, "b")], "talk.json", "txt")
    assert re.findall(r"\] (.*)", text) == ["a: One.", "b: Two."]


def test_corrections_in_our_json_are_kept():
    texts = ["A", "b.", "C", "d.", "E", "f."]
    words = [{"word": w, "start": n, "end": n + 0.9} for n, w in enumerate(texts)]
    ours = json.loads(label_transcript([Turn(0, 9, "spk1")], {"words": words}, "json"))
    one, two, three = ours["segments"]
    one["speaker"], two["text"], three["words"][1]["speaker"] = "Ann", "See d.", "Bob"
    Path("talk.json").write_text(json.dumps(ours))
    expected = [("Ann", "A b."), ("spk1", "See d."), ("spk1", "E"), ("Bob", "f.")]
    assert said_in("talk.json") == expected
    assert [word.speaker for word in Transcript.read("talk.json").words][:2] == ["Ann", "Ann"]
    Path("sys").write_text(format_rttm("talk", [Turn(0, 9, "spk1")]))
    assert "pemb-convert keeps them" in pemb("label-transcript", "sys", "talk.json").stderr


@pytest.mark.parametrize(
    ("texts", "kept"),
    [
        (["Note: bring it"], True),
        (["Note: a", "b", "c"], True),
        (["spk3: a"], False),
        (["Al: a", "Bo: b"], False),
    ],
)
def test_a_colon_in_a_cue_is_no_label_unless_the_file_is_labelled(texts, kept):
    rows = (
        f"{n + 1}\n00:00:0{n},000 --> 00:00:0{n},900\n{text}\n\n" for n, text in enumerate(texts)
    )
    Path("a.srt").write_text("".join(rows))
    assert (texts[0] in label_transcript([Turn(0, 9, "x")], "a.srt")) == kept


@pytest.mark.parametrize(
    ("label", "name"),
    [("Ann_Lee", "Ann Lee"), ("Dr._van_Dijk", "Dr. van Dijk"), ("山田_花子", "山田 花子")]
    + [(own, own) for own in ("SPEAKER_00", "spk_1", "Talk_003", "12_3")],
)
def test_a_name_comes_through_an_rttm_and_an_id_stays(label, name):
    said = [{"start": 0, "end": 1, "text": "Hi."}]
    assert label_transcript([Turn(0, 2, label)], said, "txt") == f"[00:00:00] {name}: Hi.\n\n"


def test_several_files_and_recordings_lose_nothing(written):
    Path("bad.json").write_text("{")
    Path("two.stm").write_text("a 1 x 0 1 one\nb 1 y 0 1 two\n")
    files = "talk.json", "bad.json", "out/talk.srt", "two.stm"
    assert "bad.json:1" in pemb("convert", "--format=vtt", "--out=v", *files, status=1).stderr
    assert sorted(path.stem for path in Path("v").iterdir()) == ["a", "b", "talk", "talk-2"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1\n00:00:01,000 --> 00:00:02,000\nhello", "txt", "has no speakers"),
        ("[00:00:01] a: b\n[00:61:00] c: d", "srt", "in:2: expected a paragraph"),
        ("00:00:01.0-00:00:02.0\ta\tb\nc", "srt", "in:2: expected times"),
        ("00:00:02.0-00:00:01.0\ta\tb", "srt", "in:1: end 1.0 is before"),
        ("PK\3\4junk", "srt", "in: not a Word file"),
        ("[00:00:01] a: b", "srt,vtt", "name a folder (--out)"),
        ("a 1 x 0 1 one\nb 1 y 0 1 two", "docx", "holds one recording, not 2"),
    ],
)
def test_what_cannot_be_converted_is_named(content, options, message):
    Path("in").write_text(content)
    assert message in refusal("convert", f"--format={options}", "in")
