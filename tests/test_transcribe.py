"""pemb-transcribe, with the smallest Whisper converted for faster-whisper."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from helpers import pemb, refusal, turns_in
from hypothesis import given
from hypothesis import strategies as st

import pembtools
from pembtools import Turn
from pembtools.transcripts.clips import Clip, plan_clips
from pembtools.transcripts.cues import Word

RATE = 16_000


@pytest.fixture
def voices(data):
    return [
        soundfile.read(data / "conversations" / name, 6 * RATE, first * RATE, dtype="float32")[0]
        for name, first in (("willh.flac", 45), ("vysqj.flac", 20))
    ]


def test_words_get_speakers_and_none_is_invented_in_silence_or_music(whisper, voices, data):
    tune, rate = soundfile.read(data / "music" / "vibe-ace.opus", always_2d=True)
    music = soxr.resample(tune[: 8 * rate, 0], rate, RATE)
    soundfile.write("talk.wav", np.r_[voices[0], np.zeros(20 * RATE), music, voices[1]], RATE)
    pembtools.enroll("team", voices[1], RATE, name="Ann Lee")
    options = "--asr", whisper, "--voices=team", "--num-speakers=2", "--format=json"
    text = pemb("transcribe", *options, "--report=page", "--rttm=turns", "talk.wav").stdout
    words = [word for own in json.loads(text)["segments"] for word in own["words"]]
    early, late = (
        [w["speaker"] for w in words if a <= w["start"] <= w["end"] <= b]
        for a, b in ((0, 6.5), (33.5, 40))
    )
    assert len(early) > 8 and len(late) > 8 and len(early) + len(late) == len(words)
    assert (set(early), set(late)) == ({"spk1"}, {"Ann Lee"})
    assert json.dumps(words[3]["word"]) in Path("page").read_text()
    assert turns_in(Path("turns").read_text())[-1].speaker == "Ann_Lee"
    same = {"asr": whisper, "voices": "team", "num_speakers": 2, "format": "json"}
    assert pembtools.transcribe("talk.wav", **same) == text


def test_each_channel_is_recognised_by_itself(whisper, voices):
    asked = {"asr": whisper, "language": "en", "format": "json"}
    both = pembtools.transcribe(np.column_stack(voices), RATE, channels="speakers", **asked)
    for speaker, voice in zip(("spk1", "spk2"), voices, strict=True):
        alone = json.loads(pembtools.transcribe(voice, RATE, **asked))["segments"]
        ours = [own for own in json.loads(both)["segments"] if own["speaker"] == speaker]
        expected, found = (
            {w for own in side for w in own["text"].split()} for side in (alone, ours)
        )
        assert len(expected & found) > 0.8 * len(expected) > 6


def test_an_interrupted_batch_does_not_redo_finished_files(whisper, voices, monkeypatch):
    from pembtools.pipeline.recogniser import Recogniser

    monkeypatch.setenv("XDG_CACHE_HOME", "cache")
    for name, voice in zip("ab", voices, strict=True):
        soundfile.write(f"{name}.wav", voice, RATE)
    calls, recognise = [], Recogniser.__call__

    def second_is_interrupted(*arguments):
        calls.append(None)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return recognise(*arguments)

    monkeypatch.setattr(Recogniser, "__call__", second_is_interrupted)
    command = (
        "transcribe",
        "--asr",
        whisper,
        "--link",
        "--format=srt",
        "--out=out",
        "a.wav",
        "b.wav",
    )
    pemb(*command, status=130)
    assert "a is done already" in pemb(*command).stderr and len(calls) == 3
    assert [
        f"person{n}: " in Path(f"out/{name}.srt").read_text() for n, name in ((1, "a"), (2, "b"))
    ] == [True, True]
    assert not list(Path("cache/pembtools/transcripts").iterdir())


def test_what_is_missing_or_wrong_is_named(whisper, monkeypatch):
    soundfile.write("talk.wav", np.zeros(RATE), RATE)
    shutil.copytree(whisper, "other", ignore=shutil.ignore_patterns("*.bin"))
    assert "CTranslate2's format" in refusal("transcribe", "--asr=other", "talk.wav")
    assert "known names" in refusal("transcribe", "--asr=huge", "talk.wav")
    assert "does not know 'xx'" in refusal(
        "transcribe", "--asr", whisper, "--language=xx", "talk.wav"
    )
    assert "no speech" in pemb("transcribe", "--asr", whisper, "talk.wav").stderr
    monkeypatch.setitem(sys.modules, "faster_whisper", None)
    (line,) = refusal("transcribe", "talk.wav").splitlines()
    assert "[transcribe]" in line


@given(st.lists(st.tuples(st.integers(0, 200), st.integers(1, 70)), max_size=9))
def test_clips_fit_whisper_and_hold_all_speech_once(spans):
    turns = [Turn(start, start + length, "a") for start, length in spans]
    clips = list(plan_clips(turns, 300, lambda start, end: (start + end) / 2))
    assert all(0 < sum(end - start for start, end in clip.regions) <= 30 for clip in clips)
    for moment in np.arange(300) + 0.55:
        held = sum(start <= moment < end for clip in clips for start, end in clip.regions)
        distance = min((max(t.start - moment, moment - t.end) for t in turns), default=np.inf)
        assert (distance < 0) <= held <= (distance < 1.5)


def test_a_word_does_not_span_a_pause_that_was_left_out():
    clip = Clip([(10, 12), (50, 53)])
    assert clip.in_recording(Word("a", 1.8, 2.5))[1:3] == (50, 50.5)
    assert clip.in_recording(Word("a", 1.0, 2.1))[1:3] == (11, 12)
