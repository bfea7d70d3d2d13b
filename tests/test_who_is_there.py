"""Real recordings in which a speaker is easily lost, or made up."""

import numpy as np
import pytest
import soundfile
import soxr
from helpers import talking

import pembtools
from pembtools import Turn, read_rttm, score

RATE = 16_000


@pytest.fixture
def best(campplus, segmenter):
    return {"extractor": campplus, "segmenter": segmenter}


def sound(path, start, seconds):
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    part = samples[round(start * rate) :][: round(seconds * rate)].mean(axis=1)
    return soxr.resample(part, rate, RATE)


def main_speaker(turns, start, end):
    grid = talking(turns, 10**5)
    return max(grid, key=lambda speaker: grid[speaker][100 * start : 100 * end].sum())


def test_two_people_in_quick_turns_are_two(data, best):
    turns = pembtools.diarize(data / "varied" / "sample.flac", **best)
    errors = score(read_rttm(data / "varied" / "ref.rttm")["sample"], turns)
    assert errors.system_speakers == 2
    assert errors.der < 12


def test_someone_who_says_a_few_words_is_a_speaker(data, two_voices, best):
    words = sound(data / "conversations" / "vysqj.flac", 5, 2)
    turns = pembtools.diarize(np.r_[two_voices[0], words, two_voices[1]], RATE, **best)
    errors = score([Turn(0, 20, "a"), Turn(20, 22, "b"), Turn(22, 42, "c")], turns)
    assert errors.system_speakers == 3
    assert errors.jer < 15


@pytest.mark.parametrize(("seconds", "repeats"), [(8, 1), (30, 1), (20, 6)])
def test_one_speaker_is_not_split(data, best, seconds, repeats):
    samples = np.tile(sound(data / "conversations" / "vysqj.flac", 10, seconds), repeats)
    assert {turn.speaker for turn in pembtools.diarize(samples, RATE, **best)} == {"spk1"}


@pytest.mark.parametrize(
    ("with_nets", "music", "start", "seconds"),
    [
        (False, "lets-go-fishin", 30, 12),
        (True, "lets-go-fishin", 30, 12),
        (True, "gamer-guy", 0, 45),
    ],
)
def test_with_a_count_a_song_takes_nobodys_place(
    data, two_voices, best, with_nets, music, start, seconds
):
    song = sound(data / "music" / f"{music}.opus", start, seconds)
    options = best if with_nets else {}
    turns = pembtools.diarize(np.r_[*two_voices, song], RATE, num_speakers=2, **options)
    talk = score([Turn(0, 20, "a"), Turn(20, 40, "b")], turns, uem=[(0, 40)])
    assert talk.percentages()["confusion"] < 5


def test_a_call_loses_little_speech(data, segmenter):
    """The segmenter alone misses 18% of this one, whose labels reach into pauses."""
    turns = pembtools.diarize(data / "varied" / "SNG1640.flac", segmenter=segmenter)
    errors = score(read_rttm(data / "varied" / "ref.rttm")["SNG1640"], turns)
    assert errors.percentages()["miss"] < 13.5


def test_voices_that_were_enrolled_from_windows_name_pieces(two_voices, campplus, best):
    for name, voice in zip(("Ann", "Bob"), two_voices, strict=True):
        pembtools.enroll("team.voices", voice[: 10 * RATE], RATE, name=name, extractor=campplus)
    later = np.concatenate([voice[10 * RATE :] for voice in two_voices])
    turns = pembtools.diarize(later, RATE, voices="team.voices", **best)
    assert (main_speaker(turns, 0, 10), main_speaker(turns, 10, 20)) == ("Ann", "Bob")
