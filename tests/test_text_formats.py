from pathlib import Path

import numpy as np
import pytest
from helpers import read_vectors

from pembtools import InputError, Turn, read_rttm
from pembtools.formats.kaldi.keyed_text import read_scp, read_speaker_counts, read_utt2spk
from pembtools.formats.times.regions import read_lab, read_regions, read_uem
from pembtools.formats.times.segments import read_segments
from pembtools.timeline import Windows, turns_from_labels

RTTM = "SPEAKER r.é-1 1 0.5 1.25 <NA> <NA> Zoë <NA> <NA>\nSPEAKER b 1 2 1 <NA> <NA> x 0.75\n"

# The reader, a clean file, its header row, and what it means.
FORMATS = {
    "rttm": (
        read_rttm,
        RTTM,
        "type file channel start duration ortho subtype name confidence slat",
        {"r.é-1": [Turn(0.5, 1.75, "Zoë")], "b": [Turn(2, 3, "x", 0.75)]},
    ),
    "segments": (
        read_segments,
        "ué é_1 0.5 1.25\nv é_1 0 3\n",
        "segment recording start end",
        {"é_1": [(0, 3, "v", None), (0.5, 1.25, "ué", None)]},
    ),
    "uem": (
        read_uem,
        "é.a.b 1 0.5 1.25\nc 1 0 3\n",
        "file channel start end",
        {"é.a.b": [(0.5, 1.25)], "c": [(0, 3)]},
    ),
    "lab": (read_lab, "0.5 1.25 speech\n2 3 speech\n", "onset offset label", [(0.5, 1.25), (2, 3)]),
    "wav.scp": (read_scp, "é a.wav\nb c.wav\n", "recording path", {"é": "a.wav", "b": "c.wav"}),
    "utt2spk": (read_utt2spk, "é Zoë\nb x\n", "utterance speaker", {"é": "Zoë", "b": "x"}),
    "reco2num_spk": (read_speaker_counts, "é 2\nb 10\n", "recording speakers", {"é": 2, "b": 10}),
    "ark": (
        lambda path: {key: row.tolist() for key, row in read_vectors(f"ark:{path}")},
        "aé [ 0.5 1 ]\nb [ 2 -1.25 ]\n",
        "# key vector",
        {"aé": [0.5, 1], "b": [2, -1.25]},
    ),
}
SAVED_AS = {
    "clean": lambda text, _: text.encode(),
    "bom": lambda text, _: text.encode("utf-8-sig"),
    "utf-16": lambda text, _: text.encode("utf-16"),
    "utf-16-be without a mark": lambda text, _: text.encode("utf-16-be"),
    "latin-1": lambda text, _: text.encode("latin-1"),
    "crlf": lambda text, _: text.replace("\n", "\r\n").encode(),
    "cr": lambda text, _: text.replace("\n", "\r").encode(),
    "tabs": lambda text, _: text.replace(" ", "\t").encode(),
    "blank lines": lambda text, _: ("\n" + text.replace("\n", " \n\n  ")).encode(),
    "no last newline": lambda text, _: text.rstrip().encode(),
    "comments": lambda text, _: f"# made by hand\n{text}# end".encode(),
    "header": lambda text, header: f"{header}\n{text}".encode(),
    "decimal commas": lambda text, _: text.replace("0.", "0,").replace("1.2", "1,2").encode(),
}


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("name", FORMATS)
def test_a_file_means_the_same_however_it_was_saved(name, saved_as):
    read, text, header, expected = FORMATS[name]
    Path("file").write_bytes(SAVED_AS[saved_as](text, header))
    assert read(Path("file")) == expected


def test_rttm_skips_other_line_types_and_empty_turns():
    others = (
        ";; note\nSPKR-INFO b 1 <NA> <NA> <NA> unknown x <NA>\nSPEAKER b 1 9 0 <NA> <NA> y <NA>\n"
    )
    Path("file").write_text(others + RTTM)
    assert read_rttm("file") == FORMATS["rttm"][-1]


@pytest.mark.parametrize(
    ("read", "line", "cause"),
    [
        (read_segments, "call-0013 call 4.7 3.2", "end 3.2 is before start 4.7"),
        (read_segments, "a call 1 1", "no length"),
        (read_segments, "a call nan 3", "start nan is not a number"),
        (read_segments, "a call -1 3", "not between 0"),
        (read_segments, "a;call;1;3", "separate them with spaces"),
        (read_rttm, "SPEAKER r 1 0 1 <NA> <NA> Ann Lee <NA> <NA>", "space in a speaker"),
        (read_rttm, "SPEAKER r 1 0 1 <NA> <NA> Ann Lee <NA>", "space in a speaker"),
        (read_rttm, "SPEAKER r 1 0 1 <NA> <NA> Speaker 2 <NA>", "space in the speaker"),
        (read_rttm, "SPEAKER r 1 0 1", "expected the fields"),
        (read_uem, "r 1 0 1,000.5", "is not a number"),
        (read_speaker_counts, "r 2.5", "not a number of speakers"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(read, line, cause):
    Path("file").write_text(f"# comment\n{line}\n")
    with pytest.raises(InputError, match=f'^file:2: .*{cause}.*"{line}"$'):
        read("file")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.lab", "0 2 speech\n1 3 speech\n3 5 nonspeech\n5 6 speech\n"),
        ("turns", "".join(f"SPEAKER r 1 {t} <NA> <NA> s <NA>\n" for t in ("0 2", "1 2", "5 1"))),
        ("segments", "a r 0 2\nb r 1 3\nc r 5 6\n"),
    ],
)
def test_speech_regions_come_from_three_formats(name, text):
    Path(name).write_text(text)
    assert read_regions(name) == {"r": [(0, 3), (5, 6)]}


def test_turns_are_cut_at_midpoints_joined_when_touching_and_keep_gaps():
    windows = Windows("r", "abcde", np.array([0, 1, 2, 4, 9.0]), np.array([2, 3, 4, 5, 10.0]))
    turns = turns_from_labels(windows, np.array([0, 0, 1, 1, 1]))
    assert turns == [Turn(0, 2.5, "spk1"), Turn(2.5, 5, "spk2"), Turn(9, 10, "spk2")]
