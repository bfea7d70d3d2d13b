"""--channels speakers: one talks from 0 to 20 s, and the other from 10 to 30 s."""

import numpy as np
import pytest
import soundfile
from helpers import pemb, speaker_counts, talking
from scipy.signal import fftconvolve

from pembtools import Turn, diarize, score

TRUTH = [Turn(0, 20, "a"), Turn(10, 30, "b")]


@pytest.fixture
def pair(two_voices):
    return np.c_[np.pad(two_voices[0], (0, 160_000)), np.pad(two_voices[1], (160_000, 0))]


@pytest.mark.parametrize("case", ["clean", "leak", "late leak in a room", "faint", "spares"])
def test_overlap_is_kept_and_leakage_is_not_counted(pair, case):
    rng = np.random.default_rng(0)
    room = np.r_[np.zeros(80), rng.standard_normal(4000) * np.exp(-np.arange(4000) / 700)]
    distant = fftconvolve(pair, room[:, None] / np.linalg.norm(room), axes=0)[: len(pair)]
    hiss = 3e-4 * rng.standard_normal(pair.shape)
    samples = {
        "clean": pair,
        "leak": pair + 0.1 * pair[:, ::-1],
        "late leak in a room": pair + 0.1 * distant[:, ::-1] + hiss,
        "faint": (pair + 0.1 * pair[:, ::-1]) * [1, 0.02],
        "spares": np.c_[pair, 0.5 * pair[:, 0], hiss[:, 0], np.zeros(len(pair))],
    }[case]
    turns = diarize(samples, 16_000, channels="speakers")
    assert list(talking(turns, 3000)) == ["spk1", "spk2"]
    assert score(TRUTH, turns).der < 8


def test_exclusive_and_a_speaker_count_hold(pair):
    turns = diarize(pair, 16_000, channels="speakers", exclusive=True)
    assert sum(talking(turns, 3000).values()).max() == 1
    for count in (1, 3):
        turns = diarize(pair, 16_000, channels="speakers", num_speakers=count)
        assert len({turn.speaker for turn in turns}) == count


def test_separate_channels_get_a_hint_and_equal_ones_a_warning(pair, two_voices):
    soundfile.write("pair.wav", pair, 16_000)
    soundfile.write("same.wav", np.outer(np.concatenate(two_voices), [1, 0.7]), 16_000)
    hints = [
        own for own in pemb("diarize", "pair.wav", "same.wav").stderr.split("\n") if "--ch" in own
    ]
    assert [hint.split(": ")[1] for hint in hints] == ["pair"]
    result = pemb("diarize", "--channels=speakers", "same.wav")
    assert "warning: same: no two channels hold speech of their own" in result.stderr
    assert speaker_counts(result.stdout) == {"same": 2}


@pytest.mark.parametrize(
    ("late", "room", "stereo"),
    [(0.04, None, False), (0.3, None, True), (0.15, 3, False), (0.3, 40, True)],
)
def test_a_loudspeakers_late_echo_is_not_speech(pair, data, late, room, stereo):
    rooms = sorted(file for file in (data / "rooms").iterdir() if file.suffix != ".txt")
    path = np.ones(1) if room is None else soundfile.read(rooms[room])[0]
    near, far = pair.T
    leak = fftconvolve(far, np.pad(path, (int(late * 16_000), 0)))[: len(far)]
    remote = [far, 0.6 * far] if stereo else [far]
    clean, leaking = (
        score(TRUTH, diarize(np.c_[near + own, *remote], 16_000, channels="speakers")).der
        for own in (0, leak * 0.316 * far.std() / leak.std())
    )
    assert leaking < clean + 2


def test_people_who_share_a_channel_are_told_apart_within_a_count(two_voices, data):
    host = soundfile.read(data / "conversations" / "vysqj.flac", 15 * 16_000)[0]
    guests = np.concatenate(two_voices)
    call = np.c_[np.pad(host, (0, len(guests))), np.pad(guests, (len(host), 0))]
    turns = diarize(call, 16_000, channels="speakers")
    assert score([Turn(0, 15, "a"), Turn(15, 35, "b"), Turn(35, 55, "c")], turns).der < 10
    assert turns[0].speaker == "spk1" and len({turn.speaker for turn in turns}) == 3
    limited = diarize(call, 16_000, channels="speakers", max_speakers=2)
    assert {(turn.speaker, turn.start < 14) for turn in limited} == {
        ("spk1", True),
        ("spk2", False),
    }


def test_real_calls_keep_two_speakers(data):
    calls = (data / "varied" / f"{name}.flac" for name in ("MUL1423", "SNG0072", "SNG1640"))
    assert set(speaker_counts(pemb("diarize", "--channels=speakers", *calls).stdout).values()) == {
        2
    }
