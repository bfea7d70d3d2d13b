"""Audio that is joined, cut off or damaged, in files and pipes: right times, or a clear error."""

import io
import logging
import random
import re
import shlex
import subprocess
import sys
from pathlib import Path

import kaldiio
import numpy as np
import pytest
import soundfile
from helpers import need, pemb, refusal, speaker_counts, turns_in
from scipy.signal import correlate

from pembtools import InputError, Turn, diarize, score
from pembtools.formats.audio import reader
from pembtools.formats.audio.choice import Choice, TooLong
from pembtools.formats.audio.live_input import open_live
from pembtools.formats.audio.reader import open_audio
from pembtools.frontend.audio.sound import Audio

RATE = 16_000
TRUTH = [Turn(0, 8, "a"), Turn(9, 17, "b")]
JOINABLE = {"mp3": "-b:a 48k", "adts": "", "mpegts": "-c:a aac", "ogg": "", "flac": "", "wav": ""}
KINDS = JOINABLE | {"matroska": "-c:a mp3", "mp4": "-movflags faststart"}
PLAIN = "wav", "wav -rf64 always", "aiff", "caf"
PICTURE = "-f lavfi -i testsrc=size=320x240:duration=17"


@pytest.fixture(scope="module")
def talk(data):
    a, b = (
        soundfile.read(data / "conversations" / name, 8 * RATE, first * RATE, dtype="float32")[0]
        for name, first in (("willh.flac", 45), ("vysqj.flac", 20))
    )
    return np.r_[a, np.zeros(RATE, np.float32), b]


@pytest.fixture(autouse=True)
def warnings(monkeypatch):
    """Those of this test, whatever an earlier command has done to the logger."""
    found, logger = [], logging.getLogger("pembtools")
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: found.append(record.getMessage())
    monkeypatch.setattr(logger, "handlers", [handler])
    return found


def encoded(samples, options, before=""):
    soundfile.write("in.wav", samples, RATE)
    line = f"{need('ffmpeg')} -v error -y {before} -i in.wav {options} encoded"
    subprocess.run(shlex.split(line), check=True)
    return Path("encoded").read_bytes()


def heard(content, piped=False):
    if not piped:
        Path("sound").write_bytes(content)
        with open_audio(Path("sound")) as audio:
            return audio.mono(RATE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        with open_live("-", None, RATE, Choice(), lambda: False) as (rate, channels, blocks):
            whole = np.concatenate(list(blocks))
    return Audio("piped", lambda: iter([whole]), rate, channels, len(whole)).mono(RATE)


def delay(samples, original, at):
    """Of the second of the original that starts there."""
    return np.argmax(correlate(samples, original[at * RATE :][:RATE], "valid")) / RATE - at


@pytest.mark.parametrize("seed", range(16))
def test_whatever_happens_to_a_recording_its_turns_keep_their_times(talk, warnings, capfd, seed):
    rng, kind = random.Random(seed), list(KINDS)[seed % len(KINDS)]
    cuts = [rng.randrange(3 * RATE, 14 * RATE)] * (kind in JOINABLE and rng.random() < 0.7)
    content = bytearray()
    for part in np.split(talk, cuts):
        layout = f"-ar {rng.choice([16_000, 22_050, 48_000])} -ac {rng.choice([1, 2])}"
        content += encoded(part, f"{layout} {KINDS[kind]} -f {kind}")
    at, size = rng.randrange(len(content) // 4, len(content) * 3 // 4), len(content) // 80
    match harm := rng.choice(["zeros", "noise", "cut"]):
        case "zeros" | "noise":
            content[at : at + size] = rng.randbytes(size) if harm == "noise" else bytes(size)
        case "cut":
            del content[at:]
    piped = rng.random() < 0.4
    samples = heard(content, piped)
    seconds = len(samples) / RATE
    assert seconds > 1 if harm == "cut" else seconds == pytest.approx(17, abs=0.3)
    turns = diarize(samples, RATE)
    for start, end, *_ in turns:
        assert any(true.start - 0.4 < start < end < true.end + 0.4 for true in TRUTH)
    if harm != "cut":
        assert score(TRUTH, turns).miss < 3  # Ogg loses a page of a second.
        assert delay(samples, talk, 15) == pytest.approx(0, abs=0.25)
    can_show = kind != "wav" and harm != "cut"
    assert can_show <= len(warnings) <= 1 and capfd.readouterr().err == ""


@pytest.mark.parametrize("piped", [False, True])
def test_a_hole_in_an_mp3_is_silence_and_gets_one_warning_with_its_time(talk, warnings, piped):
    content = bytearray(encoded(talk, "-ar 44100 -b:a 64k -f mp3"))
    content[40_000:48_000] = bytes(8000)  # from 5 s to 6 s
    assert delay(heard(content, piped), talk, 12) == pytest.approx(0, abs=0.005)
    (warning,) = warnings
    assert re.search(r"damaged at (4\.9|5\.0) s, so 1\.[01] s count as silence", warning)


@pytest.mark.parametrize("rates", [(16_000, 48_000), (48_000, 16_000)])
def test_a_broadcast_that_changes_its_rate_is_heard_without_a_break(talk, warnings, rates):
    parts = zip(np.split(talk, 2), rates, strict=True)
    samples = heard(b"".join(encoded(part, f"-ar {r} -c:a aac -f mpegts") for part, r in parts))
    late = delay(samples, talk, 10)  # Each encoder adds up to two frames.
    rest = samples[round((10 + late) * RATE) :][: 7 * RATE]
    assert 0 <= late < 0.25 and np.corrcoef(rest, talk[10 * RATE :])[0, 1] > 0.95 and not warnings


def test_tags_between_joined_files_take_no_time(talk, warnings):
    cover = random.Random(0).randbytes(2**16)
    tag = b"ID3\3\0\0\0\4\0\0" + cover  # Its size is in units of 7 bits.
    first, second = (encoded(part, "-id3v2_version 0 -f mp3") for part in np.split(talk, 2))
    samples = heard(tag + first + b"TAG" + bytes(125) + tag + second)
    assert delay(samples, talk, 12) == pytest.approx(0, abs=0.15) and not warnings


@pytest.mark.parametrize("kind", ["mp3", "mp4 -movflags faststart", "flac", "ogg", *PLAIN])
def test_a_file_that_is_cut_off_says_where(talk, warnings, kind):
    content = encoded(talk[: 8 * RATE], f"-f {kind}")
    assert len(heard(content)) / RATE == pytest.approx(8, abs=0.1) and not warnings
    seconds = len(heard(content[: len(content) * 2 // 3])) / RATE
    assert 3 < seconds < 6.5 and warnings == [f"sound: cut off at {seconds:.1f} s"]
    if kind not in PLAIN:  # In a pipe, these cannot know their length.
        heard(content[: len(content) * 2 // 3], piped=True)
        assert warnings[1:] == [f"stdin: cut off at {seconds:.1f} s"]


@pytest.mark.parametrize("kind", ["matroska -c:a mp3", "asf", "caf", "flac", "wav"])
def test_a_file_that_could_not_state_its_length_is_not_damaged(talk, warnings, kind):
    content = encoded(talk[: 8 * RATE], f"-seekable 0 -f {kind}")
    assert len(heard(content)) / RATE == pytest.approx(8, abs=0.15) and not warnings


def test_a_hole_at_the_start_or_after_a_start_in_mid_frame_keeps_the_times(talk, warnings):
    mp3, aac = bytearray(encoded(talk, "-b:a 64k -f mp3")), bytearray(encoded(talk, "-f adts"))
    mp3[400:16_400], aac[30_000:40_000] = bytes(16_000), bytes(10_000)
    assert delay(heard(mp3), talk, 12) == pytest.approx(0, abs=0.04)
    assert delay(heard(aac[100:], piped=True), talk, 12) == pytest.approx(0, abs=0.2)
    assert len(warnings) == 2


def test_tags_around_a_wav_file_are_no_samples(talk, warnings):
    wav, cover = encoded(talk, "-f wav"), random.Random(0).randbytes(50_000)
    size, id3 = len(cover).to_bytes(4, "little"), b"ID3\3\0\0\0\0\0\4" + bytes(4)
    for content in (id3 + wav, wav + b"iXML" + size + cover, wav + b"APETAGEX" + cover):
        assert len(heard(content)) == len(talk)
    assert len(heard(id3 + wav, piped=True)) == len(talk) and not warnings


def test_tracks_that_come_in_long_pieces_are_all_heard_in_a_pipe(talk, warnings):
    content = encoded(talk, "-map 0 -map 0 -movflags empty_moov -frag_duration 10M -f mp4")
    assert np.allclose(heard(content, piped=True), heard(content), atol=1e-6) and not warnings


@pytest.mark.parametrize("change", ["-c:a mp2", "-c:a aac -mpegts_start_pid 400"])
def test_a_broadcast_that_goes_on_unheard_says_so(talk, warnings, change):
    first = encoded(talk[: 4 * RATE], "-c:a aac -f mpegts")
    heard(first + encoded(talk, f"{change} -output_ts_offset 4 -f mpegts"), piped=True)
    (warning,) = warnings
    assert re.search(r"after 4\.\d s", warning)


@pytest.mark.parametrize("piped", [False, True])
def test_an_mp4_that_is_lost_after_a_damaged_fragment_says_so(talk, warnings, piped):
    options = "-map 1 -map 0 -q:v 1 -c:v mpeg4 -movflags empty_moov -frag_duration 9M -f mp4"
    content = bytearray(encoded(talk, options, PICTURE))
    assert len(heard(content, piped)) / RATE == pytest.approx(17, abs=0.1) and not warnings
    second = content.rindex(b"moof")
    content[second - 4 : second + 4] = b"\x7fdamaged"
    seconds = len(heard(content, piped)) / RATE
    assert 8.5 < seconds < 9.5 and f"{seconds:.1f} s" in warnings[0] and len(warnings) == 1


def test_opus_is_as_libopus_decodes_it_and_keeps_its_times_after_a_hole(talk, warnings):
    content = bytearray(encoded(talk, "-b:a 24k -f opus"))
    expected = soundfile.read("encoded", 15 * RATE, dtype="float32")[0]
    assert np.array_equal(heard(content)[: 12 * RATE], expected[: 12 * RATE]) and not warnings
    content[len(content) // 3 : len(content) // 2] = bytes(5000)
    assert delay(heard(content), talk, 14) == pytest.approx(0, abs=0.01) and len(warnings) == 1


def test_eight_channels_are_heard(talk):
    content = encoded(talk[: 3 * RATE], "-ac 8 -f mp4")
    assert delay(heard(content), talk, 1) == 0


def test_one_wrong_time_stamp_moves_nothing(talk):
    content = bytearray(encoded(talk, "-c:a mp2 -f mpegts"))
    stamp = content.index(b"\0\0\1\xc0", len(content) // 3) + 9
    content[stamp + 2] ^= 0x40  # 11.65 s
    assert delay(heard(content), talk, 12) == pytest.approx(0, abs=0.1)


def test_what_cannot_be_decoded_is_an_error_and_never_silence(talk):
    whole = encoded(talk, "-movflags faststart -f mp4")
    index = whole.index(b"mdat") + 4
    causes = {
        whole[:index] + random.Random(0).randbytes(len(whole) - index): "damaged, encrypted or",
        whole[:index]: "missing",
        encoded(talk, "-f mp4")[:50_000]: "was it cut off",
        Path("in.wav").read_bytes()[:44]: "after its header",
        b"": "empty",
    }
    for content, cause in causes.items():
        with pytest.raises(InputError, match=f"^sound: not audio that can be played: .*{cause}"):
            heard(content)


def test_a_piped_broadcast_is_heard_as_its_file_is(talk, warnings):
    """It has video, each speaker on a track of their own, and a dropout from 2 s to 7 s."""
    tracks = "[1]volume=0:enable='gt(t,8.5)'[a];[1]volume=0:enable='lt(t,8.5)'[b]"
    tracks = tracks.replace("[1]", "[1]aselect='not(between(t,2,7))',")
    options = f'-filter_complex "{tracks}" -map 0 -map [a] -map [b] -c:a aac -f mpegts'
    content = encoded(talk, options, PICTURE)
    piped, from_file = heard(content, piped=True), heard(content)
    assert np.allclose(piped, from_file, atol=1e-6)
    assert [delay(piped, talk, at) for at in (0, 12)] == pytest.approx([0, 0], abs=0.1)
    assert len(warnings) == 2
    assert all(re.search(r"damaged at 2\.\d s, so [45]\.\d s", text) for text in warnings)


def test_an_m4a_in_a_pipe_gives_turns_and_a_bad_pipe_leaves_the_final_result(talk):
    content = encoded(talk, "-f mp4")
    live = pemb("stream", "--final=final.rttm", "-", stdin=content).stdout
    final = Path("final.rttm").read_text()
    assert score(TRUTH, turns_in(live)).der < 20 and score(TRUTH, turns_in(final)).der < 10
    assert "cut off" in refusal("stream", "--final=final.rttm", "-", stdin=content[:50_000])
    assert "is empty" in pemb("stream", "--final=final.rttm", "-", stdin=b"").stderr
    assert Path("final.rttm").read_text() == final


@pytest.mark.parametrize("trouble", ["none", "hole", "tracks", "cancelling", "late"])
def test_a_kaldi_directory_has_the_audio_that_its_times_are_for(talk, trouble):
    first = np.arange(len(talk)) < 8 * RATE
    split = "-filter_complex channelsplit -c:a flac -f matroska"
    samples, options, before = {
        "tracks": (np.c_[talk * first, talk * ~first], split, ""),
        "cancelling": (np.c_[talk, -talk], "-f flac", ""),
        "late": (talk, "-map 0 -map 1 -f matroska", f"{PICTURE} -itsoffset 1"),
    }.get(trouble, (np.c_[talk, talk / 3], "-b:a 64k -f mp3", ""))
    content = bytearray(encoded(samples, options, before))
    if trouble == "hole":
        content[40_000:48_000] = bytes(8000)
    Path("talk.bin").write_bytes(content)
    Path("rttm").write_text("SPEAKER talk 1 9 7 <NA> <NA> a <NA>")
    pemb("export", "--format=kaldi", "--audio=talk.bin", "--out=out", "rttm")
    rate, read = kaldiio.load_scp("out/wav.scp")["talk"]
    assert rate == RATE and Path("out/decoded").exists() == (trouble != "none")
    assert delay(read / 2**15, talk, 12) == pytest.approx(int(trouble == "late"), abs=0.02)


def test_a_folder_stands_for_its_broadcasts_too(talk):
    Path("all").mkdir()
    for name, kind in (("a.ts", "mpegts"), ("b.ac3", "ac3"), ("c.wmv", "asf")):
        Path("all", name).write_bytes(encoded(talk[: 3 * RATE], f"-ar 32000 -f {kind}"))
    assert speaker_counts(pemb("diarize", "all").stdout) == {"a": 1, "b": 1, "c": 1}


def test_without_room_for_scratch_a_file_is_decoded_anew(talk, monkeypatch):
    expected = heard(content := encoded(talk, "-f mp3"))
    monkeypatch.setattr(reader, "_MOST_SCRATCH", 300_000)
    assert np.array_equal(heard(content), expected)


def test_a_small_file_cannot_claim_days_or_take_for_ever(talk):
    jumps = "-af asetpts=PTS*3000 -c:a flac -f matroska -live 1"
    Path("sound").write_bytes(encoded(talk, jumps))
    for choice, cause in ((Choice(longest=900), "900 s"), (Choice(time_limit=0.001), "time limit")):
        with pytest.raises(TooLong, match=cause), open_audio(Path("sound"), choice):
            pass


def test_no_program_is_needed_and_no_samples_make_a_report(talk, monkeypatch):
    Path("talk.m4a").write_bytes(encoded(talk[:RATE], "-f mp4"))
    soundfile.write("none.wav", [], RATE)
    Path("rttm").write_text(
        "".join(f"SPEAKER {n} 1 0 1 <NA> <NA> a <NA>\n" for n in ("talk", "none"))
    )
    monkeypatch.setenv("PATH", "")
    assert "</html>" in pemb("report", "--audio=talk.m4a", "--audio=none.wav", "rttm").stdout
