"""Damaged and outsized RTTMs and transcripts give the right result, or a message with the place."""

import json
import random
import zipfile
from contextlib import suppress
from difflib import SequenceMatcher
from itertools import pairwise, product
from pathlib import Path

import pytest

from pembtools import InputError, Transcript, Turn, format_rttm, label_transcript, read_rttm
from pembtools.formats.spellings import comparing_spellings
from pembtools.formats.times.regions import read_uem
from pembtools.formats.times.segments import read_segments
from pembtools.formats.transcripts.reading import read_transcript
from pembtools.transcripts.matches import matching_blocks
from pembtools.transcripts.paths import cheapest_path
from pembtools.transcripts.talk import Talk

TURNS = [Turn(0, 2, "ann"), Turn(2, 9, "bob")]
SPAN = "00:00:01.0-00:00:02.0"
VTT = "WEBVTT\n\n00:01.000 --> 00:02.000\n"
LONG = "x" * 1025


def file(content, name="in"):
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content))
    return name


def rttm(*tails):
    return file("".join(f"SPEAKER r 1 {n} 1 <NA> <NA> {tail}\n" for n, tail in enumerate(tails)))


def segment(**fields):
    return {"start": 0, "end": 1, "speaker": "Ann", "text": "hi"} | fields


def said_in(name):
    return [(said.speaker, said.text) for said in Transcript.read(name).utterances]


def labelled(content):
    segments = json.loads(label_transcript(TURNS, file(content), "json"))["segments"]
    return [(said["speaker"], said["text"]) for said in segments]


@pytest.mark.parametrize(
    "tails",
    [
        ("Speaker 0 <NA>", "Speaker 1 <NA>"),
        ("Speaker 0 0.9", "Speaker 1 0.8", "Ann 0.7"),
        ("Sprecher 00 <NA>", "Sprecher 01 <NA>", "Ann <NA>"),
        ("Guest 1", "Guest 0"),
    ],
)
def test_numbered_names_are_not_one_speaker_with_two_confidences(tails):
    with pytest.raises(InputError, match=r"^in:2: is there a space in the speaker name"):
        read_rttm(rttm(*tails))


@pytest.mark.parametrize(
    ("tails", "is_in_doubt"),
    [
        (("Speaker 0.000", "Speaker 1.000"), False),
        (("a 1", "b 1", "a 1"), False),
        (("a 0", "a 1", "a 0.5"), False),
        (("spk1 0", "spk1 1"), False),
        (("Guest 0", "Guest 1", "Host 1"), True),
        (("Speaker 1",), True),
    ],
)
def test_true_confidences_are_read_and_doubt_is_said(tails, is_in_doubt, caplog):
    turns = read_rttm(rttm(*(f"{tail} <NA>" for tail in tails)))["r"]
    assert [turn[2:] for turn in turns] == [(a, float(b)) for a, b in map(str.split, tails)]
    assert ("a space in the speaker name" in caplog.text) == is_in_doubt


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (read_rttm, "SPEAKER r 1 9999999 2 <NA> <NA> a <NA>", "plus duration 2 is not between"),
        (read_rttm, "SPEAKER call 2 1 3 4 <NA> <NA> 0 <NA>", "space in a speaker or recording"),
        (read_rttm, "SPEAKER r 1 x y <NA> <NA> a <NA> <NA>", "start x is not a number"),
        (read_rttm, f"SPEAKER r 1 0 1 <NA> <NA> {LONG} <NA>", "longer than 1024"),
        (read_rttm, format_rttm("r", [Turn(0, 1, f"s{n}") for n in range(257)]), "at once"),
        (read_segments, "a r 0 1 " + "9" * 5000, "no channel number"),
        (read_uem, "r 1 0 " + "9" * 5000, "is not a number"),
    ],
    ids=range(7),
)
def test_bad_times_are_refused_in_a_short_message(read, content, cause):
    with pytest.raises(InputError, match=f"^in:.*{cause}") as error:
        read(file(content))
    assert len(str(error.value)) < 500


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("1\n00:00:01,000 --> 2777:46:40,001\nhi", 2),
        ("1\n9999:00:00,000 --> 00:00:01,000\nhi", 2),
        ("WEBVTT\n\n0:0:1.500 --> 9999:0:4.50\nhi", 3),
        (VTT + "a <9999:00:00.000>b", 3),
        (VTT + "a <99999:00:00.000>b", 3),
        ("[9999:00:00] Ann: hi", 1),
        ("Ann: a #9999:00:00-0# b #00:00:01-0#", 1),
        ("Ann: a #00:00:01-0#\nBob: b #99999:00:00-0#", 2),
        ("r 1 9999999 2 hi", 1),
        ({"segments": [{"start": 9999999, "duration": 2, "text": "hi"}]}, 1),
        ([segment(words=[{"word": "hi", "start": 9999999, "duration": 2}])], 1),
        ([segment(end="9" * 400 + ":00:01")], 1),
        ({"duration": 1e300, "segments": [segment()]}, 1),
    ],
    ids=range(13),
)
def test_a_time_past_the_limit_is_refused(content, line):
    with pytest.raises(InputError, match=f"^in:{line}: .* is not between 0 and 10000000 seconds"):
        labelled(content)


def test_an_estimated_time_stays_within_the_limit():
    name = file("[2777:46:39] Ann: A sentence that takes some seconds.\nBob: And one more of them.")
    assert Transcript.read(name).utterances[-1].end == 1e7


@pytest.mark.parametrize(
    "content",
    [
        f"{SPAN} \t Ann \tHi there",
        f"7\t{SPAN}\tAnn\tHi there\t\t",
        f"Timespan\tSpeaker\tContent\tNote 1\n{SPAN}\tAnn\tHi there\tcheck",
        f"Speaker\tCode\tTimespan\tContent\nAnn\t\t{SPAN}\tHi there",
        f"\tTimespan\tContent\tSpeaker\n0\t{SPAN}\tHi there\tAnn",
        f"Interview of 1.2.2024\n\nTimespan\tSpeaker\tContent\n{SPAN}\tAnn\tHi there",
        f'{SPAN}\tAnn\t"Hi\tthere"',
        f'{SPAN}\tAnn\t"Hi\nthere"',
    ],
    ids=range(8),
)
def test_a_table_is_read_by_its_columns(content):
    assert said_in(file(content)) == [("Ann", "Hi there")]


def test_a_row_that_has_lost_a_cell_gets_a_warning(caplog):
    assert said_in(file(f"{SPAN}\tAnn\tHi\n{SPAN}\tHi there")) == [("Ann", "Hi")]
    assert "in:2: the column of the text is empty" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("in", f"{SPAN}\tAnn\tHi\tcheck", '1: "check" is in a column too many'),
        ("in.tsv", f"x{SPAN}\tAnn\tHi", "1: expected times"),
        ("in.stm", "talk1Ann 0 1 hi there\ntalk 1 Bob 1 2 yes", "1: start hi is not a number"),
        ("in.stm", "my talk 1 2 3.0 4.0 hi", "1: .* a space in an id or a name"),
        ("in.stm", "talk 1 Speaker 1 3.0 4.0 hi", "1: .* a space in an id or a name"),
        ("in.stm", "talk1 Ann 3.0 4.0 5 cats", "1: a field is missing"),
        ("in", "Ann: a #00:00:01-0#\nBob: b #00:61:00-*#", "2: #00:61:00-.# is not a time"),
        ("in", "[00:00:00] Ann: a\n[-1:00:02] Bob: b", "2: expected a paragraph"),
        ("in", "[00:00:00] Ann: a\n- [00:00:02] Bob: b", "2: expected a paragraph"),
        ("in", "[00:00:00] Ann: a\n[F:00:02] Bob: b", "2: expected a paragraph"),
        ("in", [segment(speaker=LONG)], "1: the name .* is longer"),
        ("in", [segment(recording=LONG)], "1: the name .* is longer"),
        ("in", f"{VTT}<v {LONG}>hi", "3: the name .* is longer"),
        ("in", f"== {LONG} ==", "1: the name .* is longer"),
    ],
    ids=range(14),
)
def test_a_damaged_transcript_is_refused(name, content, message):
    with pytest.raises(InputError, match=f"^{name}:{message}"):
        read_transcript(file(content, name))


def test_a_word_file_with_no_body_is_refused():
    Transcript.read(file([segment()])).write("whole.docx")
    with zipfile.ZipFile("whole.docx") as whole, zipfile.ZipFile("in", "w") as damaged:
        for name in whole.namelist():
            damaged.writestr(name, whole.read(name).replace(b"w:body", b"w:x"))
    with pytest.raises(InputError, match=r"^in: not a Word file"):
        read_transcript("in")


@pytest.mark.parametrize("missing", [None, float("nan")])
@pytest.mark.parametrize(
    ("path", "keys", "unit"),
    [
        ("words", "word start end", 1),
        ("tokens", "text start_ms end_ms", 1000),
        ("segments", "text start end", 1),
    ],
)
def test_a_first_word_with_no_start_is_placed_by_its_end(path, keys, unit, missing):
    rows = [("Well", missing, 0.5 * unit), ("yes", 5 * unit, 5.5 * unit)]
    entries = [dict(zip(keys.split(), row, strict=True)) for row in rows]
    assert labelled({path: entries}) == [("ann", "Well"), ("bob", "yes")]


def test_other_missing_starts_move_no_word():
    rows = [("a", 0, 1), ("b", 3, 4), ("c", None, 6), ("d", 7, 8)]
    segments = [{"text": text, "start": start, "end": end} for text, start, end in rows]
    words = [{"word": text, "start": end - 1, "end": end} for text, _, end in rows]
    (cues,) = read_transcript(file({"segments": segments, "words": words})).recordings.values()
    assert [cue.words[0].end for cue in cues] == [1, 4, 6, 8]
    google = [{"word": text, "startTime": start, "endTime": end} for text, start, end in rows]
    expected = [("ann", "a"), ("bob", "b"), ("bob", "c"), ("bob", "d")]
    assert labelled({"results": [{"alternatives": [{"words": google}]}]}) == expected
    assert labelled([{"text": "a", "end": 1}, *segments[1:]]) == expected


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ({"language": "\ud800", "segments": [segment(recording="\udfff")]}, "json"),
        ([segment(text="a\0b")], "srt"),
        ([segment(recording="#1")], "stm"),
        ([segment(recording="[2024] talk")], "stm"),
        ([segment(speaker=1234567), segment(speaker=1234568)], "json"),
        ("[00:00:00] Ann: Yes.\n[00:10:00] Bob: No.", "json"),
        (VTT + "<v Ann&#10;Lee>&#" + "9" * 5000 + ";", "stm"),
        ("WEBVTT\n\n00:00:01,000 --> 00:00:02,000 a1:2:3.\n<v Ann>hi", "vtt"),
        ([segment(start=1e7, end=1e7)], "srt"),
        ([segment(start=1e7, end=1e7)], "tsv"),
    ],
    ids=range(10),
)
def test_odd_values_are_written_so_that_they_are_read_again(content, kind):
    said = said_in(file(content))
    Transcript.read("in").write(f"out.{kind}")
    assert said_in(f"out.{kind}") == said and len(dict(said)) == len(said) > 0


# Work that grew faster than the input is very slow on each of these.
@pytest.mark.parametrize(
    "content",
    [
        [segment(text="ab" * 1000, words=[{"word": "a" * 2000, "start": 0, "end": 1}])],
        "r 1 " + "a" * 100_000,
        VTT + "<v." * 50_000,
        [segment(text="", words=[{"word": "- " * 10_000, "start": 0, "end": 1}])],
        VTT + "".join(f"<v {n}>a</v>" for n in range(5000)),
        "[00:00:00] Ann: a" + "\u0301" * 80_000 + "\u0316" * 80_000,
    ],
    ids=range(6),
)
def test_a_long_run_ends(content):
    with suppress(InputError), comparing_spellings():
        said_in(file(content))


def test_matching_blocks_are_those_of_difflib():
    rng = random.Random(0)
    for _ in range(300):
        texts = ["".join(rng.choices("abc", k=rng.randrange(30))) for _ in range(2)]
        expected = SequenceMatcher(None, *texts, autojunk=False).get_matching_blocks()[:-1]
        assert matching_blocks(*texts) == expected


def test_the_cheapest_path_is_that_of_a_full_search():
    rng = random.Random(0)
    for _ in range(50):
        costs = [{name: rng.randrange(5) for name in rng.sample("abcd", 3)} for _ in range(4)]
        totals = {
            path: sum(map(dict.get, costs, path)) + 2 * sum(a != b for a, b in pairwise(path))
            for path in product(*costs)
        }
        path, total = cheapest_path(costs, [2] * 4)
        assert total == totals[tuple(path)] == min(totals.values())


def test_a_cue_across_many_turns_has_the_sum_of_each_speakers():
    talk = Talk([Turn(n, n + 0.5, "ab"[n % 2]) for n in range(200)])
    assert talk.seconds((0.25, 199.125)) == {"a": 49.75, "b": 49.625}
