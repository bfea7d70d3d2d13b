"""Files appear whole: under any name, from any thread, and whatever happens to the others."""

import json
import os
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import soundfile
from helpers import library, pemb, refusal, shell
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pembtools import Turn, export
from pembtools.runtime.atomic import atomic_file, keep_old, write_file

NAMES = st.one_of(
    st.binary(min_size=1, max_size=255),
    st.builds(
        lambda text, count: (text.encode() * count)[:255], st.text(min_size=1), st.integers(1, 255)
    ),
).filter(lambda name: not {*b"/\0"} & {*name} and name not in (b".", b".."))


@settings(max_examples=40)
@given(NAMES, st.lists(st.integers(0, 2**15), min_size=1, max_size=4))
@example(b"[a]*.1.partial", [1])
def test_any_name_holds_all_that_one_writer_wrote(tmp_path_factory, caplog, name, sizes):
    caplog.set_level("WARNING", "pembtools")  # xdist cannot report a name that is not UTF-8.
    path = (folder := tmp_path_factory.mktemp("names")) / os.fsdecode(name)
    contents = [bytes([number]) * size for number, size in enumerate(sizes)]
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda content: write_file(path, content), contents))
    assert (content := path.read_bytes()) in contents
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    keep_old(path)
    assert [file.read_bytes() for file in folder.iterdir()] == [content, content]


def test_threads_that_export_to_one_folder_lose_no_version():
    def write(number):
        export({"talk": [Turn(0, 1, f"speaker{number}")]}, "audacity", "out")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(12)))
    kept = sorted(file.read_text().split()[-1] for file in Path("out").iterdir())
    assert kept == sorted(f"speaker{number}" for number in range(12))


def test_a_batch_goes_on_after_a_file_that_cannot_be_written():
    stems = "a", "b" * 241, "c" * 251, "d"
    for stem in stems:
        Path(f"{stem}.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nAnn: Hello.\n")
    Path("out/a.json").mkdir(parents=True)
    message = refusal("convert", "--format=json", "--out=out", *(f"{stem}.srt" for stem in stems))
    assert (
        "a.json: is a folder" in message and "c.json: cannot be written: File name too" in message
    )
    for stem in stems[1::2]:
        assert json.loads(Path(f"out/{stem}.json").read_text())["segments"][0]["text"] == "Hello."


@pytest.mark.parametrize(
    "line",
    [
        "transcribe --asr=absent --out=/proc/out talk.wav",
        "transcribe --asr=absent --rttm=/proc/out talk.wav",
        "diarize --doubts=/proc/out talk.wav",
        "diarize --speaker-xvectors=ark:/proc/out talk.wav",
        "stream --final=/proc/out talk.wav",
        "enroll --name=Ann /proc/out talk.wav",
        "train-xvector . /proc/out",
        "stream --final=/dev/fd/999 talk.wav",
    ],
)
def test_a_place_that_cannot_be_written_shows_before_any_input_is_read(line):
    place = re.search(r"/\S+", line)[0]
    assert f"{place}: cannot be written" in refusal(*line.split())


def test_an_scp_file_gets_no_name_that_would_break_its_line():
    Path("a\nb").mkdir()
    soundfile.write("a\nb/talk.wav", [0.0] * 16_000, 16_000)
    Path("rttm").write_text("SPEAKER talk 1 0 1 <NA> <NA> a <NA>")
    Path("wav.scp").write_text("talk talk.wav")
    for line in (
        ["export", "--format=kaldi", "--out=out", "--audio=a\nb/talk.wav", "rttm"],
        ["wpe", "wav.scp", "a\nb"],
    ):
        assert "cannot hold a name with a line break" in refusal(*line)
    assert not Path("out").exists()


@pytest.mark.parametrize("name", ["/dev/stdout", "link"])
def test_a_stream_that_leads_to_a_file_is_written_where_it_stands(work, name):
    Path("link").symlink_to("/dev/stdout")
    done = shell(f"echo old > log; pemb-extract-precisions ark:stats.ark ark,t:{name} >> log")
    assert done.returncode == 0 and Path("log").read_text().startswith("old\nrec0")


def test_the_backup_of_a_private_file_is_private():
    write_file(path := Path("talk.txt"), "secret")
    path.chmod(0o600)
    keep_old(path)
    assert Path("talk.txt.1.bak").stat().st_mode & 0o777 == 0o600


def test_an_output_takes_the_place_of_no_other(work):
    library("faster_whisper")
    message = refusal("transcribe", "--rttm=same", "--report=./same", "talk.wav")
    assert "--rttm same: that would overwrite --report" in message
    assert "the result on stdout" in shell("pemb-stream --dir=. --final=both > both").stderr


def test_an_input_that_an_output_replaces_is_kept(work):
    soundfile.write("talk", [0.0] * 16_000, 16_000, format="WAV")
    pemb("stream", "--final=talk", "talk")
    assert soundfile.info("talk.1.bak").frames == 16_000
    model = Path("final.pemb").read_bytes()
    pemb("stream", "--dir=.", "--model=final.pemb", "--final=final.pemb")
    assert Path("final.pemb.1.bak").read_bytes() == model


def test_a_recording_that_cannot_be_spooled_does_not_stop_the_others():
    soundfile.write("short.wav", [0.0] * 16_000, 16_000)
    soundfile.write("long.wav", [0.0] * 800_000, 16_000)
    Path("wav.scp").write_text("long cat long.wav |\nshort short.wav\n")
    done = shell("ulimit -f 1000; pemb-diarize --json wav.scp")
    assert done.returncode == 1 and "File too large" in done.stderr and "short" in done.stdout


def test_no_samples_make_no_unreadable_flac():
    soundfile.write("none.wav", [], 16_000)
    assert "there are no samples" in refusal("wpe", "none.wav", "none.flac")
    assert not Path("none.flac").exists()
    Path("wav.scp").write_text("none none.wav")
    pemb("wpe", "wav.scp", "out")
    assert soundfile.info(Path("out/wav.scp").read_text().split()[1]).frames == 0
