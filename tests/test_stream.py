"""pemb-stream and `Stream`: what is decided stays, and depends on no later audio."""

import ctypes
import fcntl
import json
import os
import pty
import signal
import struct
import subprocess
import termios
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import kaldiio
import numpy as np
import pytest
import soundfile
import soxr
from helpers import (
    der,
    make_work_dir,
    need,
    pemb,
    refusal,
    shell,
    speaker_counts,
    turns_in,
    wait_for,
)

import pembtools
from pembtools import InputError, Stream, Turn
from pembtools.formats.audio import pipe as pipe_module
from pembtools.live import pace
from pembtools.live.roster import Roster

RATE = 16_000
TRUTH = [Turn(0, 12, "a"), Turn(13, 25, "b"), Turn(26, 34, "a")]


@pytest.fixture(scope="module")
def talk(data):
    """Two people of different recordings, as TRUTH has them."""
    a, b = (
        soundfile.read(data / "conversations" / name, dtype="float32", start=first * RATE)[0]
        for name, first in (("willh.flac", 35), ("vysqj.flac", 20))
    )
    pause = np.zeros(RATE, np.float32)
    return np.concatenate([a[: 12 * RATE], pause, b[: 12 * RATE], pause, a[12 * RATE : 20 * RATE]])


@pytest.fixture(scope="module")
def events(talk):
    return streamed(talk)


def streamed(samples, size=None, rate=RATE, **options):
    stream, size = Stream(rate, **options), size or len(samples)
    blocks = (samples[first : first + size] for first in range(0, len(samples), size))
    return [event for block in blocks for event in stream.feed(block)] + stream.close()


def ended(events):
    return [event.turn for event in events if event.kind == "end"]


def confusion(turns):
    return pembtools.score(TRUTH, turns).confusion


def as_bytes(samples):
    return (samples * 32768).astype("<i2").tobytes()


def test_two_people_keep_their_labels(events):
    turns = ended(events)
    assert (turns[0].speaker, turns[-1].speaker) == ("spk1", "spk1")
    assert pembtools.score(TRUTH, turns).der < 15
    assert all(0 <= turn.confidence <= 1 for turn in turns)


def test_every_turn_starts_grows_and_ends(events):
    under_way = {}
    for event in filter(lambda event: event.turn, events):
        before = under_way.pop(event.speaker, None)
        assert (before is None) == (event.kind == "start")
        assert before is None or (before.start == event.start and before.end <= event.end)
        under_way |= {} if event.kind == "end" else {event.speaker: event}
    assert not under_way


@pytest.mark.parametrize("size", [777, 50_000])
def test_the_size_of_blocks_does_not_matter(talk, events, size):
    assert streamed(talk, size) == events


@pytest.mark.parametrize(
    ("latency", "with_nets"), [(1, False), (2, False), (7.5, False), (2, True)]
)
def test_a_recording_that_is_cut_short_has_the_same_settled_output(
    talk, segmenter, campplus, latency, with_nets
):
    """A loud future must not change the level either. All but the last `latency` is decided."""
    nets = {"segmenter": segmenter, "extractor": campplus} if with_nets else {}
    quiet, stream = talk[8 * RATE : 22 * RATE] / 300, Stream(latency=latency, **nets)
    settled = stream.feed(quiet)
    assert max(event.end for event in settled) >= 14 - latency
    assert (
        streamed(np.r_[quiet, talk[: 3 * RATE]], latency=latency, **nets)[: len(settled)] == settled
    )


def test_streams_run_side_by_side_and_share_their_nets(talk, events, monkeypatch):
    monkeypatch.setattr("pembtools.pipeline.models.load_models", None)  # No net is loaded again.
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(streamed, [talk, talk], [4000, 9000])) == [events, events]


def test_any_rate_type_and_level_will_do(talk):
    faint = soxr.resample(talk, RATE, 44_100)[:, None] * [1, -1] * 2**31 / 300
    assert confusion(ended(streamed(faint.astype(np.int32), 30_000, 44_100, channels=2))) < 3


def test_a_limit_on_speakers_holds(talk):
    assert {turn.speaker for turn in ended(streamed(talk, max_speakers=1))} == {"spk1"}


def test_a_known_voice_gets_its_name(talk, campplus):
    clip = talk[26 * RATE :]
    pembtools.enroll("team", clip, RATE, name="Ann Lee", extractor=campplus)
    events = streamed(talk[6 * RATE : 19 * RATE], voices="team", extractor=campplus)
    (named,) = (event for event in events if event.kind == "name")
    assert (named.speaker, named.becomes) == ("spk1", "Ann Lee") and named.confidence >= 0.9
    assert [ended(events)[n].speaker for n in (0, -1)] == ["Ann Lee", "spk2"]


def test_a_segmenter_finds_overlap(talk, segmenter):
    both = talk[4 * RATE : 22 * RATE].copy()
    both[-4 * RATE :] += talk[27 * RATE : 31 * RATE]
    turns = ended(streamed(both, segmenter=segmenter, latency=3))
    assert len({turn.speaker for turn in turns if turn.start < 16 < turn.end}) == 2


def test_nan_and_silence_get_a_warning_and_the_stream_goes_on(talk, events):
    broken = np.r_[talk, np.zeros(11 * RATE, np.float32)]
    broken[12 * RATE + 100 : 12 * RATE + 200] = np.nan
    result = pemb("stream", "--raw=f32le", "-", stdin=broken.tobytes() + b"\0")
    for cause in ("NaN or infinity at 12.01 s", "muted", "middle of a sample"):
        assert cause in result.stderr
    assert [t[:3] for t in turns_in(result.stdout)][:-1] == [t[:3] for t in ended(events)][:-1]


@pytest.mark.parametrize("value", [b"ab", np.zeros((9, 2)), np.zeros(3, complex), "talk.wav"])
def test_what_is_no_block_of_samples_is_refused(value):
    with pytest.raises(InputError, match="samples: expected"):
        Stream().feed(value)


def test_a_stream_may_be_empty_and_is_closed_once():
    stream = Stream()
    assert stream.feed([]) == stream.feed([0.1]) == stream.close() == stream.close() == []
    with pytest.raises(InputError, match="closed"):
        stream.feed([0.0])
    with pytest.raises(InputError, match="1 to 30"):
        Stream(latency=0.5)


@pytest.mark.parametrize("encoding", ["-f wav", "-c:a pcm_s24le -f wav", "-f flac", "-f au"])
def test_a_piped_file_gives_the_turns_of_its_samples(talk, encoding):
    soundfile.write("talk.wav", talk[8 * RATE : 18 * RATE], RATE)
    piped = shell(f"{need('ffmpeg')} -v error -i talk.wav {encoding} - | pemb-stream --id talk -")
    assert piped.stdout == pemb("stream", "talk.wav").stdout != ""


@pytest.mark.parametrize(
    ("content", "cause"), [(b"RIFF\0\0\0\0WAVEfmt ", "WAV header"), (b"hello" * 99, "give --raw")]
)
def test_a_pipe_that_holds_no_audio_is_refused(content, cause):
    assert cause in refusal("stream", "-", stdin=content)


def test_a_stalled_source_and_slow_work_are_reported(talk, monkeypatch):
    monkeypatch.setattr(pipe_module, "_STALL_SECONDS", 0.2)
    monkeypatch.setattr(pace, "_BEHIND_SECONDS", 0.0)
    os.mkfifo("pipe")

    def record():
        with open("pipe", "wb", buffering=0) as pipe:
            pipe.write(as_bytes(talk[:11_199]))  # With one more sample, a whole step is due.
            time.sleep(3)
            pipe.write(as_bytes(talk[11_199:11_200]))

    Stream()
    with ThreadPoolExecutor() as pool:
        pool.submit(record)
        result = pemb("stream", "--raw=s16le", "pipe")
    assert "has sent nothing" in result.stderr and "behind real time" in result.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_turn_is_read_while_the_pipe_is_open_and_a_signal_loses_nothing(talk, events, number):
    command = ["pemb-stream", "--raw=s16le", "--json", "--final=final.rttm", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(as_bytes(talk))
        process.stdin.flush()
        lines = map(json.loads, process.stdout)
        first = next(line for line in lines if line["event"] == "end")
        assert (first["recording"], first["speaker"]) == ("stdin", "spk1")
        next(line for line in lines if line.get("end", 0) > 32)
        process.send_signal(number)
        assert [line for line in lines if line["event"] == "end"][-1]["end"] > 33.5
        assert process.wait() == 128 + number
    final = turns_in(Path("final.rttm").read_text())
    assert [turn[:2] for turn in final] == [turn[:2] for turn in pembtools.diarize(talk, RATE)]
    for moment in (5, 20, 30):
        ours, live = (
            [t.speaker for t in own if t.start < moment < t.end] for own in (final, ended(events))
        )
        assert ours == live != []


def test_a_reader_that_has_stalled_does_not_keep_a_signal_from_ending_it(talk):
    soundfile.write("talk.wav", talk, RATE)
    ours, theirs = os.pipe()
    size = fcntl.fcntl(theirs, fcntl.F_SETPIPE_SZ, 4096)
    os.write(theirs, bytes(size - 1000))
    command = ["pemb-stream", "--json", "--final=final.rttm", "talk.wav"]

    def unread():
        return struct.unpack("i", fcntl.ioctl(ours, termios.FIONREAD, bytes(4)))[0]

    with subprocess.Popen(command, stdout=theirs) as process:
        wait_for(lambda: unread() > size - 200)
        process.terminate()
        try:
            assert process.wait(60) == 128 + signal.SIGTERM
        finally:
            os.close(ours)
    assert turns_in(Path("final.rttm").read_text())[0].speaker == "spk1"


def test_a_full_scratch_disk_ends_neither_the_live_turns_nor_the_final_ones(talk):
    soundfile.write("talk.wav", talk[: 20 * RATE], RATE)
    done = shell("ulimit -f 500; pemb-stream --final final.rttm talk.wav")  # 8 s
    assert done.returncode == 0 and done.stderr.count("warning") == 1 and "TMPDIR" in done.stderr
    for rttm in (done.stdout, Path("final.rttm").read_text()):
        assert pembtools.score([TRUTH[0], Turn(13, 20, "b")], turns_in(rttm)).der < 15


def test_bytes_have_no_type_in_whatever_holds_them(talk):
    data = as_bytes(talk[: 4 * RATE])
    for block in (data, memoryview(data), (ctypes.c_char * 4)()):
        with pytest.raises(InputError, match="frombuffer"):
            Stream().feed(block)
    assert Stream().feed(memoryview(data).cast("h"))[0].kind == "start"


def test_a_closed_pipe_is_a_quiet_stop(talk):
    soundfile.write("talk.wav", talk, RATE)
    done = shell("pemb-stream --json --final f.rttm talk.wav | head -3; echo ${PIPESTATUS[0]}")
    assert (done.stdout.splitlines()[3], done.stderr.count("Traceback")) == ("141", 0)
    assert turns_in(Path("f.rttm").read_text())[0].speaker == "spk1"


def test_a_file_that_is_cut_off_loses_no_turn_and_is_not_overwritten(talk):
    soundfile.write("whole.flac", talk[: 12 * RATE], RATE)
    content = Path("whole.flac").read_bytes()
    Path("cut.flac").write_bytes(content[: len(content) // 2])
    result = pemb("stream", "--final=f.rttm", "cut.flac")
    assert "cut off" in result.stderr
    assert turns_in(result.stdout)[-1].end > 4 < turns_in(Path("f.rttm").read_text())[-1].end
    assert "overwrite audio" in refusal("stream", "--final=cut.flac", "cut.flac")


def test_a_terminal_shows_who_is_talking(talk):
    soundfile.write("talk.wav", talk[: 4 * RATE], RATE)
    ours, theirs = pty.openpty()
    subprocess.run(
        ["pemb-stream", "talk.wav"], stdout=subprocess.DEVNULL, stderr=theirs, check=True
    )
    assert b"talking: spk1" in os.read(ours, 4096)


def test_stored_xvectors_are_replayed(work):
    live = pemb("stream", "--dir=.", "--final=final.rttm").stdout
    assert der(live) < 8 and der(Path("final.rttm").read_text()) < 2
    assert speaker_counts(pemb("stream", "--dir=.", "--max-speakers=2").stdout)["rec0"] == 2


def test_thirty_speakers_come_back_under_their_labels_after_an_hour():
    make_work_dir(Path(), recordings=1, dim=128)
    rng, xvectors, lines = np.random.default_rng(0), {}, []
    voices = 6**0.5 * rng.standard_normal((30, 128))
    for index in range(360):
        start = 1.5 * index + 3600 * (index >= 180)
        xvectors[f"w{index}"] = np.float32(voices[index // 6 % 30] + rng.standard_normal(128))
        lines.append(f"w{index} r {start} {start + 1.5}\n")
    kaldiio.save_ark("xvector.ark", xvectors)
    Path("segments").write_text("".join(lines))
    turns = turns_in(pemb("stream", "--dir=.", "--latency=6").stdout)
    moments = 9 * np.arange(60) + 5.1 + 3600 * (np.arange(60) >= 30)
    labels = [next(t.speaker for t in turns if t.start < moment < t.end) for moment in moments]
    assert labels[:30] == labels[30:] and len(set(labels)) == 30


def test_two_labels_prove_to_be_one_person_only_after_more_speech():
    roster = Roster(None, ())
    proven = [
        list(roster.proven_merges(np.array([[seconds, 3.0]]), {0: 0}, False))
        for seconds in (10, 30, 41)
    ]
    assert proven == [[], [], [(1, 0)]]
