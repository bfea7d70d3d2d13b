"""Killed jobs and full disks: earlier files stay whole, and a rerun gives the same result."""

import errno
import hashlib
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import make_work_dir, missing, pemb, refusal, shell, wait_for

OUTPUTS = ("segments", "xvector.ark", "xvector.scp", "stats.ark", "stats.scp")


def contents(folder):
    return {path.name: digest(path) for path in Path(folder).iterdir() if path.is_file()}


def digest(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def finish(line):
    """In a process of its own like the stopped run, as the number of threads changes rounding."""
    done = shell(f"pemb-{line}")
    assert done.returncode == 0, done.stderr
    return done.stderr


def stop_when(line, condition, number=signal.SIGKILL):
    with subprocess.Popen(
        line.split(), stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        wait_for(lambda: condition() or process.poll() is not None)
        os.killpg(process.pid, number)
        log = process.stderr.read()
    assert process.returncode in (-number, 128 + number), log
    return log


@pytest.fixture
def recordings():
    """The third recording's command waits while a file named `stall` exists."""
    rng = np.random.default_rng(0)
    for name in "abc":
        soundfile.write(f"{name}.wav", 0.1 * rng.standard_normal(160_000), 16_000)
    Path("wav.scp").write_text(
        "a a.wav\nb b.wav\nc test -e stall && touch stalled && sleep 300; cat c.wav |\n"
    )


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGHUP])
def test_stopped_extraction_resumes(recordings, number):
    finish("extract-xvectors . out")
    undisturbed = contents("out")
    pemb("extract-xvectors", "--period=1.5", ".", "out")
    earlier = contents("out")
    Path("stall").touch()
    log = stop_when("pemb-extract-xvectors . out", Path("stalled").exists, number)
    assert "Traceback" not in log
    assert contents("out") == earlier != undisturbed
    Path("stall").unlink()
    assert finish("extract-xvectors . out").count("is done already") == 2
    assert contents("out") == undisturbed
    assert sorted(os.listdir("out")) == sorted(OUTPUTS)


@pytest.mark.parametrize(
    "line",
    [
        "train-octets --steps=150 --check-steps=30 --patience=9 --tuple-size=4 --out {}",
        "train-xvector --steps=40 --checkpoint-steps=5 --batch-size=8 --channels=16 speech {}",
    ],
)
def test_killed_training_resumes(request, line):
    request.getfixturevalue("speech") if "speech" in line else make_work_dir(
        Path(), 4, psi=1.0, noise=1.0
    )
    finish(line.format("undisturbed"))
    Path("model").write_text("earlier")
    stop_when("pemb-" + line.format("model"), Path("model.checkpoint").exists)
    assert Path("model").read_text() == "earlier"
    assert "other options or data" in refusal(*line.format("model").split(), "--seed=1")
    assert "resuming" in finish(line.format("model"))
    assert digest("model") == digest("undisturbed")
    assert not [*Path().glob("*.checkpoint"), *Path().glob(".*.partial")]


@pytest.mark.parametrize(
    "line",
    [
        "pemb-extract-precisions ark:stats.ark ark,scp:disk/out.ark,disk/out.scp",
        "pemb-train-octets --steps=2 --hidden-dim=200 --out disk/out.pemb",
        "pemb-extract-xvectors . disk",
        "pemb-wpe --taps=2 a.wav disk/out.wav",
    ],
)
def test_a_full_disk_costs_no_earlier_file(work, recordings, line):
    if shell("unshare --map-root-user --mount true").returncode:
        missing("cannot mount a small file system to fill")
    Path("segments").write_text(
        Path("segments").read_text() if "xvectors" not in line else "a a 0 9\nb b 0 9\n"
    )
    Path("disk").mkdir()
    Path("script").write_text(f"""
        mount -t tmpfs -o size=1m tmpfs disk
        {line} 2> /dev/null && cp -r disk first
        head -c 1M /dev/zero > disk/filler 2> /dev/null; truncate -s -5000 disk/filler
        {line}; echo $?
        rm disk/filler; cp -r disk after
        {line} 2> /dev/null && cp -r disk again
    """)
    done = shell("unshare --map-root-user --mount bash script")
    assert done.stdout == "1\n"
    assert "Traceback" not in done.stderr
    assert "disk/" in (message := done.stderr.splitlines()[-1])
    assert "No space left" in message or "is the disk full" in message
    assert contents("first") == contents("after") == contents("again") != {}


def test_a_full_stdout_is_an_error(work):
    done = shell("pemb-ahc --quiet > /dev/full")
    assert (done.returncode, done.stderr) == (1, "pemb-ahc: stdout: No space left on device\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("pemb-score ref.rttm - <&-", "pemb-score: stdin is closed"),
        ("pemb --help > /dev/full", "pemb: stdout: No space left on device"),
        ("pemb-stream - <&-", "pemb-stream: stdin is closed"),
        ("pemb-diarize absent.wav >&-", "pemb-diarize: stdout is closed"),
    ],
)
def test_a_closed_stream_gets_a_message(line, message):
    Path("ref.rttm").write_text("SPEAKER a 1 0 1 <NA> <NA> a <NA>")
    done = shell(line)
    assert (done.returncode, done.stderr.strip()) == (1, message)


def test_what_windows_says_of_a_closed_pipe_is_a_quiet_stop(work, monkeypatch):
    def fail(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(shutil, "copyfileobj", fail)
    assert pemb("score", "--quiet", "ref.rttm", "ref.rttm", status=141).stderr == ""


@pytest.mark.parametrize("source", ["cat a.wav |", "cat a.w* |", "cat $AUDIO |", "-"])
def test_audio_that_has_changed_behind_a_name_is_extracted_anew(recordings, monkeypatch, source):
    monkeypatch.setenv("AUDIO", "a.wav")
    Path("wav.scp").write_text(f"a {source}\nb cat b.w* |\nc late.wav\n")
    assert "late.wav" in refusal("extract-xvectors", ".", "out", stdin=Path("a.wav").read_bytes())
    Path("c.wav").rename("late.wav")
    Path("a.wav").write_bytes(changed := Path("b.wav").read_bytes())
    log = pemb("extract-xvectors", ".", "out", stdin=changed).stderr
    assert "b is done already" in log and "a is done already" not in log


@pytest.mark.parametrize("command", ["extract-xvectors . {}", "segment wav.scp ark:{}/xvector.ark"])
def test_a_finished_part_that_is_damaged_is_made_anew(recordings, segmenter, command):
    options = ["--segmenter", segmenter] * command.startswith("segment")
    Path("wav.scp").write_text("a a.wav\nb late.wav\n")
    refusal(*command.format("out").split(), *options)
    parts = [own for own in Path("out").glob(".*/*") if own.suffix in ("", ".xvector")]
    assert len(parts) == 1
    parts[0].write_bytes(b"")
    Path("b.wav").rename("late.wav")
    for folder in ("out", "undisturbed"):
        pemb(*command.format(folder).split(), *options)
    assert digest("out/xvector.ark") == digest("undisturbed/xvector.ark")
