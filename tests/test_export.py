"""Each export, read back by its ecosystem's own library."""

import csv
import io
from pathlib import Path

import kaldiio
import numpy as np
import pytest
import soundfile
from helpers import library, pemb, refusal, shell

from pembtools import Turn, export, format_rttm, to_annotation

ODD = 'Zoë"<&>,'
TURNS = [Turn(0.5, 2.25, "Ann", 0.9), Turn(2, 4, ODD, 0.5), Turn(5, 6.001, "Ann")]
ROWS = [turn[:3] for turn in TURNS]


@pytest.fixture(autouse=True)
def inputs():
    Path("sys").write_text(format_rttm("talk", TURNS))
    Path("ctm").write_text('talk 1 1 0.5 "hi"\ntalk 1 3 0.5 =1+1\n')
    soundfile.write("talk.wav", np.random.default_rng(0).uniform(-0.3, 0.3, 80_000), 8000)


def exported(kind, *options):
    Path("out").write_text(pemb("export", "--format", kind, *options, "sys").stdout)
    return "out"


def test_praatio_reads_the_textgrid():
    textgrid = library("praatio.textgrid")
    grid = textgrid.openTextgrid(exported("textgrid", "--audio=talk.wav"), False)
    assert sorted(tuple(entry) for tier in grid.tiers for entry in tier.entries) == ROWS
    assert (grid.tierNames, grid.maxTimestamp) == (("Ann", ODD), 10)
    whole = textgrid.openTextgrid(exported("textgrid", "--transcript=ctm"), True).getTier("Ann")
    assert list(map(tuple, whole.entries)) == [(0, 1, ""), (1, 1.5, '"hi"'), (1.5, 3.5, "")]


def test_a_speakers_own_overlap_is_joined_in_a_tier():
    Path("out").write_text(export({"r": [Turn(0, 2, "a"), Turn(1, 3, "a")]}, "textgrid"))
    (tier,) = library("praatio.textgrid").openTextgrid("out", False).tiers
    assert list(map(tuple, tier.entries)) == [(0, 3, "a")]


def test_pympi_reads_the_elan_file():
    eaf = library("pympi").Elan.Eaf(exported("eaf", "--audio=talk.wav"))
    found = [row for name in eaf.get_tier_names() for row in eaf.get_annotation_data_for_tier(name)]
    assert sorted(found) == [(500, 2250, "Ann"), (2000, 4000, ODD), (5000, 6001, "Ann")]
    assert eaf.media_descriptors[0]["MEDIA_URL"] == Path("talk.wav").resolve().as_uri()


def test_audacity_labels_are_start_end_and_text_between_tabs():
    rows = [line.split("\t") for line in Path(exported("audacity")).read_text().splitlines()]
    assert [(float(start), float(end), label) for start, end, label in rows] == ROWS


def test_csv_reads_back_and_holds_no_formula():
    text = pemb("export", "--format=csv", "sys").stdout
    rows = list(csv.DictReader(io.StringIO(text[1:])))
    assert text[0] == "\ufeff"  # Excel needs it for the accent.
    assert [(float(r["start"]), float(r["end"]), r["speaker"]) for r in rows] == ROWS
    assert [row["confidence"] for row in rows] == ["0.900", "0.500", ""]
    rows = csv.DictReader(Path(exported("csv", "--transcript=ctm")).read_text().splitlines())
    assert [row["text"] for row in rows] == ['"hi"', "'=1+1"]


def test_lhotse_reads_the_supervisions_and_the_kaldi_directory():
    lhotse, kaldi = library("lhotse"), library("lhotse.kaldi")
    direct = lhotse.load_manifest(Path(exported("lhotse")).rename("supervisions.jsonl"))
    pemb("export", "--format=kaldi", "--audio=talk.wav", "--out=data", "sys")
    recordings, through_kaldi, _ = kaldi.load_kaldi_data_dir("data", 8000)
    for supervisions in (direct, through_kaldi):
        lhotse.validate_recordings_and_supervisions(recordings, supervisions)
        assert sorted((own.start, round(own.end, 3), own.speaker) for own in supervisions) == ROWS


def test_the_kaldi_directory_is_sorted_both_ways_and_keeps_strangers_apart():
    turns = [Turn(0, 1, "Ann"), Turn(1, 3, "Ann-Marie"), Turn(3, 4, "spk1")]
    Path("sys").write_text(format_rttm("talk", turns) + format_rttm("call", turns))
    Path("wav.scp").write_text("talk talk.wav\ncall talk.wav\n")
    pemb("export", "--format=kaldi", "--audio=wav.scp", "--out=data", "sys")
    checks = "for f in segments utt2spk spk2utt wav.scp; do sort -cu $f; done; sort -c -k2 utt2spk"
    assert shell(f"set -e; export LC_ALL=C; {checks}", cwd="data").returncode == 0
    speakers = [line.split()[0] for line in Path("data/spk2utt").read_text().splitlines()]
    assert speakers == ["Ann", "Ann-Marie", "call-spk1", "talk-spk1"]
    cuts = kaldiio.load_scp("data/wav.scp", segments="data/segments")
    assert sorted(len(samples) for _, samples in cuts.values()) == [8000] * 4 + [16_000] * 2


def test_several_recordings_need_a_folder_and_corrections_there_are_kept():
    Path("sys").write_text(format_rttm("a", TURNS) + format_rttm("../b", TURNS))
    assert "--out" in refusal("export", "--format=textgrid", "sys")
    pemb("export", "--format=textgrid", "--out=grids", "sys")
    Path("grids/a.TextGrid").write_text("corrected")
    pemb("export", "--format=textgrid", "--out=grids", "sys")
    names = sorted(path.name for path in Path("grids").iterdir())
    assert names == ["..%2Fb.TextGrid", "a.TextGrid", "a.TextGrid.1.bak"]
    assert Path("grids/a.TextGrid.1.bak").read_text() == "corrected"


def test_an_annotation_keeps_two_speakers_of_one_span():
    library("pyannote.core")
    annotation = to_annotation([*TURNS, Turn(2, 4, "Cy")], "talk")
    assert annotation.uri == "talk"
    assert dict(annotation.chart()) == pytest.approx({"Ann": 2.751, ODD: 2, "Cy": 2})
