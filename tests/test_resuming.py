"""What pemb-transcribe keeps of a batch that has failed, and for how long."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import pemb

from pembtools.pipeline import finished
from pembtools.pipeline.engine import Engine

CACHE = Path("cache/pembtools/transcripts")


@pytest.fixture
def run(whisper, monkeypatch):
    """Gives the recordings that were done already. Silence spares the recogniser's time."""
    monkeypatch.setenv("XDG_CACHE_HOME", "cache")
    for name in "abc":
        soundfile.write(f"{name}.wav", np.zeros(16_000), 16_000)

    def transcribe(names, *options):
        files = [f"{name}.wav" for name in names]
        options = "--asr", whisper, "--format=json", "--out=out", *options
        log = pemb("transcribe", *options, *files, status=int("x" in names)).stderr
        return "".join(name for name in names if f"{name} is done already" in log)

    return transcribe


def test_only_what_is_unchanged_and_sound_is_taken_over(run, monkeypatch):
    work = Engine.transcribe

    def while_a_grows(engine, audio, name, *others):
        done = work(engine, audio, name, *others)
        if name == "a" and audio.seconds == 1:
            soundfile.write("a.wav", np.zeros(48_000), 16_000)
        return done

    monkeypatch.setattr(Engine, "transcribe", while_a_grows)
    assert run("abx") == "" and run("abx") == "b"
    for entry in CACHE.glob("*.words"):
        entry.write_bytes(entry.read_bytes().replace(b", 3.0,", b", 4.0,"))
    assert run("abx") == "b"
    monkeypatch.setattr(finished, "package_digest", lambda: "a later version")
    assert run("abx") == ""


def test_words_go_once_nobody_will_ask_for_them(run):
    run("abx")
    assert run("c") == "" and len(list(CACHE.glob("*.words"))) == 2
    assert run("a", "--language=en") == "" and not list(CACHE.iterdir())
    run("abx")
    Path("a.wav").unlink()
    (CACHE / "of-an-earlier-release.json").write_text(json.dumps(["Hello"]))
    run("c")
    assert len(list(CACHE.iterdir())) == 2  # that of b, and the list of its batch
    for entry in CACHE.iterdir():
        os.utime(entry, (0, 0))
    run("c")
    assert not list(CACHE.iterdir())


def test_a_recording_that_is_done_already_has_its_warning_again(run, whisper):
    Path("a.wav").write_bytes(Path("a.wav").read_bytes()[:16_044])
    for _ in range(2):
        log = pemb("transcribe", "--asr", whisper, "a.wav", "x.wav", status=1).stderr
        assert log.count("a.wav: cut off at 0.5 s") == 1
    assert "a is done already" in log


def test_a_file_that_cannot_be_reached_does_not_stop_the_others(run, whisper):
    log = pemb("transcribe", "--asr", whisper, "x" * 300, "a.wav", status=1).stderr
    assert "File name too long" in log and "1 of 2 recordings failed" in log
