"""Levels, layouts, containers and sample types. Each holds the same 40 s of two speakers."""

import io
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from helpers import load_table, need, pemb, refusal, shell, turns_in

from pembtools import InputError, Turn, diarize, score
from pembtools.formats.audio.reader import open_audio

PICTURE = "-f lavfi -i color=size=64x64:rate=%d:duration=45"


@pytest.fixture(scope="module")
def samples(two_voices):
    return np.concatenate(two_voices)


@pytest.fixture(scope="module")
def clean(samples):
    turns = diarize(samples, 16_000)
    assert score([Turn(0, 20, "a"), Turn(20, 40, "b")], turns).der < 5
    return turns


def ffmpeg(samples, arguments):
    soundfile.write("in.wav", samples, 16_000)
    subprocess.run([need("ffmpeg"), "-v", "error", *shlex.split(arguments)], check=True)


@pytest.mark.parametrize(
    ("gain", "offset", "most"), [(-70, 0, 2), (-50, 0.01, 2), (-20, 0, 2), (20, 0, 5)]
)
def test_any_level_gives_the_same_turns(samples, clean, gain, offset, most):
    soundfile.write("a.wav", np.clip(samples * 10 ** (gain / 20) + offset, -1, 1), 16_000, "PCM_24")
    assert score(clean, diarize("a.wav")).der < most


@pytest.mark.parametrize("case", ["inverted", "one voice inverted", "centre of six", "one faint"])
def test_mixing_down_loses_no_speech(samples, clean, case):
    first = np.arange(len(samples)) < 320_000
    weights = {
        "inverted": [1, -1],
        "one voice inverted": np.where(first[:, None], [1, 1], [1, -0.9]),
        "centre of six": [0, 0, 1, 0, 0, 0],
        "one faint": np.where(first[:, None], [1, 0], [0, 0.003]),
    }[case]
    assert score(clean, diarize(samples[:, None] * weights, 16_000)).der < 2


def test_the_telephone_band_keeps_both_speakers(samples, clean):
    ffmpeg(samples, "-i in.wav -af highpass=300,lowpass=3400 -ar 8000 -c:a pcm_alaw a.wav")
    assert score(clean, diarize("a.wav")).der < 5


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.ogg"])
def test_all_tracks_are_heard_unless_one_is_picked(samples, clean, name):
    halves = "[0]volume=0:enable='gte(t,20)'[a];[0]volume=0:enable='lt(t,20)',aresample=48000[b]"
    ffmpeg(samples, f'-i in.wav -filter_complex "{halves}" -map [a] -map [b] {name}')
    result = pemb("diarize", name)
    assert "has 2 audio tracks, and all are heard" in result.stderr
    assert score(clean, turns_in(result.stdout)).der < 3
    assert diarize(name, track=1)[0].start == pytest.approx(20, abs=0.3)
    assert "no audio track 2: it has 2" in refusal("diarize", "--track=2", name)


@pytest.mark.parametrize(
    ("name", "picture"),
    [("a.mkv", PICTURE % 1), ("a.mp4", PICTURE % 5), ("a.ts", PICTURE % 25), ("a.webm", "")],
)
def test_times_are_those_of_the_containers_clock(name, picture):
    beep = np.sin(np.arange(64_000)) * (np.arange(64_000) // 16_000 == 1) / 2
    ffmpeg(beep, f"{picture} -itsoffset 5 -i in.wav {name}")
    with open_audio(Path(name)) as audio:
        assert np.argmax(audio.mono(16_000) > 0.2) / 16_000 == pytest.approx(6, abs=0.1)


def test_a_gap_in_the_time_stamps_is_silence():
    beep = np.sin(np.arange(128_000)) * (np.arange(128_000) // 16_000 == 6) / 2
    ffmpeg(beep, """-i in.wav -af "aselect='not(between(t,2,5))'" -c:a flac a.mkv""")
    with open_audio(Path("a.mkv")) as audio:
        assert np.argmax(audio.mono(16_000) > 0.2) / 16_000 == pytest.approx(6, abs=0.1)


def as_file(samples):
    soundfile.write(file := io.BytesIO(), samples, 16_000, format="FLAC")
    return file


FORMS = {
    "int32, full scale": lambda x: (x * 2.0**31).astype(np.int32),
    "int64, of 16 bits": lambda x: (x * 32768).astype(np.int64),
    "uint8": lambda x: np.round(x * 127 + 128).astype(np.uint8),
    "uint32, of 16 bits": lambda x: (x * 32768 + 32768).astype(np.uint32),
    "floats of 16 bits": lambda x: x * 32768,
    "list": lambda x: x.tolist(),
    "tensor, channels first": lambda x: torch.tensor(np.stack([x, x]), requires_grad=True),
    "bfloat16": lambda x: torch.tensor(x).bfloat16()[None, None],
    "bytes": lambda x: as_file(x).getvalue(),
    "open file": as_file,
}


@pytest.mark.parametrize("form", FORMS)
def test_python_takes_samples_in_any_form(samples, clean, form):
    assert score(clean, diarize(FORMS[form](samples), 16_000)).der < 2


@pytest.mark.parametrize(
    ("value", "rate", "cause"),
    [
        (np.zeros(9000, complex), 16_000, "complex128"),
        (np.zeros((2, 3, 9000)), 16_000, "shape"),
        ([[1, 2], [3]], 16_000, "not an array"),
        (None, 16_000, "expected a path"),
        (np.zeros(9000), 16.0, "too low"),
        (np.zeros(9000), "16000", "whole number"),
        (np.full(9000, np.nan), 16_000, "NaN"),
        (io.StringIO("RIFF"), None, "binary mode"),
        (b"raw samples", 16_000, "not audio"),
    ],
)
def test_what_is_no_audio_is_refused_with_its_cause(value, rate, cause):
    with pytest.raises(InputError, match=cause):
        diarize(value, rate)


def test_threads_and_forked_workers_give_the_same_turns(samples):
    soundfile.write("a.wav", samples, 16_000)
    Path("program.py").write_text("""
import multiprocessing, numpy, pembtools
from concurrent.futures import ThreadPoolExecutor
from pembtools.clustering.by_the_book.merge_search import search_merges

def work(_):
    large = numpy.random.default_rng(0).standard_normal((2500, 128))  # for the threads
    merges = search_merges(large, numpy.ones((1, 128)))[0].tolist()
    return [turn[:3] for turn in pembtools.diarize("a.wav")], merges

first = work(0)
with multiprocessing.get_context("fork").Pool(2) as pool, ThreadPoolExecutor(2) as threads:
    print(pool.map(work, range(2)) + list(threads.map(work, range(2))) == [first] * 4)
""")
    assert shell("OMP_NUM_THREADS=2 timeout 200 python program.py").stdout == "True\n"


def test_a_recording_in_an_archive_ends_where_its_header_says():
    waves = []
    for seconds in (2, 3):
        soundfile.write(file := io.BytesIO(), np.full(8000 * seconds, 0.1), 8000, format="WAV")
        waves.append(file.getvalue())
    Path("wav.ark").write_bytes(b"a " + waves[0] + b"b " + waves[1])
    for offset, seconds in ((2, 2), (4 + len(waves[0]), 3)):
        with open_audio(f"wav.ark:{offset}") as audio:
            assert audio.seconds == seconds


def test_a_fifth_column_picks_the_channel_where_audio_is_read(two_voices):
    soundfile.write("a.wav", np.column_stack(two_voices), 16_000)
    Path("wav.scp").write_text("a a.wav\n")
    Path("segments").write_text("left a 0 9 0\nright a 10 19 1\n")
    pemb("extract-xvectors", ".", "both")
    for channel, name in enumerate(("left", "right")):
        pemb("extract-xvectors", "--channel", channel, ".", name)
        key = f"{name}-00000075-00000225"
        ours, alone = (load_table(f"{folder}/xvector.ark")[key] for folder in ("both", name))
        np.testing.assert_allclose(ours, alone, atol=1e-5)
    turns = turns_in(pemb("diarize", "--speech=segments", "a.wav").stdout)
    assert [turn[:3] for turn in turns] == [(0, 9, "spk1"), (10, 19, "spk2")]
