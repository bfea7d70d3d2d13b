"""pemb-transcribe, with the smallest Whisper converted for faster-whisper."""

import json
import re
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
from pembtools.pipeline.recogniser import Recognised, Recogniser
from pembtools.transcripts.clips import Clip, plan_clips
from pembtools.transcripts.cues import Word
from pembtools.transcripts.loops import without_loops
from pembtools.transcripts.passages import Passage, Speakers, utterances_in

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
    assert len(early) > 4 and len(late) > 4 and len(early) + len(late) == len(words)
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
            {w for own in side for w in re.findall(r"\w+", own["text"].lower())}
            for side in (alone, ours)
        )
        assert len(expected & found) > 0.6 * len(expected) > 6


def test_an_interrupted_batch_does_not_redo_finished_files(whisper, voices, monkeypatch):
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
    clips = list(
        plan_clips([turn[:2] for turn in turns], [], 300, lambda start, end: (start + end) / 2)
    )
    assert all(0 < sum(end - start for start, end in clip.regions) <= 30 for clip in clips)
    for moment in np.arange(300) + 0.55:
        held = sum(start <= moment < end for clip in clips for start, end in clip.regions)
        distance = min((max(t.start - moment, moment - t.end) for t in turns), default=np.inf)
        assert (distance < 0) <= held <= (distance < 1.5)


def test_clips_are_full_and_hold_nothing_of_another_language():
    talk = [(4.0 * n, 4.0 * n + 3) for n in range(100)]
    clips = list(plan_clips(talk, [(3.1, 3.9)], 400, max))
    assert len(clips) == 13  # 100 turns of 3.6 s with their margins, of which eight fit
    assert clips[0].regions[:2] == [(0, 3.1), (3.9, 7.3)]


def test_a_word_does_not_span_a_pause_that_was_left_out():
    clip = Clip([(10, 12.3), (49.7, 53)], [(10, 12), (50, 53)])
    assert clip.in_recording([Word("a", 1.8, 3.1)])[0][1:3] == (50, 50.5)
    assert clip.in_recording([Word("a", 1.0, 2.35)])[0][1:3] == (11, 12.3)
    first, second = clip.in_recording([Word(" How", 1.5, 1.7), Word(" far", 1.7, 3)])
    assert first.end == second.start == 50
    for last, start in ((" you?", 11.7), (" Yes.", 50)):
        assert clip.in_recording([Word(" are", 1.5, 1.7), Word(last, 1.7, 3)])[1].start == start


@pytest.mark.parametrize(
    ("text", "step", "kept"),
    [
        ("a " + "b c " * 30 + "b", 0.2, "a b c"),
        ("a " + "thank you " * 3 + "d", 0.0, "a thank you d"),
        ("no no no no never", 0.2, "no no no no never"),
        ("1 0 0 0 0 0 0 0 0 0", 0.0, "1 0 0 0 0 0 0 0 0 0"),
    ],
)
def test_a_loop_goes_and_what_people_repeat_stays(text, step, kept):
    tokens = [Word(f" {own}", step * n, step * (n + 1)) for n, own in enumerate(text.split())]
    assert "".join(token.text for token in without_loops(tokens)).strip() == kept


def test_a_long_turn_is_cut_where_it_is_quiet(whisper, two_voices, monkeypatch):
    lengths = []

    def measure(self, clips, *options):
        lengths.extend(len(samples) / RATE for samples, _ in clips)
        return [
            Recognised([Word(f" w{n}", n, n + 1) for n in range(len(c) // RATE)], False)
            for c, _ in clips
        ]

    monkeypatch.setattr(Recogniser, "__call__", measure)
    talk = np.tile(two_voices[0], 2)
    talk[int(25.4 * RATE) : int(25.6 * RATE)] = 0
    pembtools.transcribe(talk, RATE, asr=whisper, speech=[(0, 40)], num_speakers=1)
    assert sorted(lengths) == pytest.approx([14.5, 25.5], abs=0.05)


def test_speech_that_a_loop_swallowed_is_heard_again(whisper, two_voices, monkeypatch):
    recognise = Recogniser.__call__

    def stuck_on_long_clips(self, clips, *options):
        if len(clips[0][0]) < 15 * RATE:
            return recognise(self, clips, *options)
        return [Recognised([Word(" la", n / 20, n / 20) for n in range(224)], True)]

    monkeypatch.setattr(Recogniser, "__call__", stuck_on_long_clips)
    words = pembtools.Pipeline(asr=whisper).transcribe(two_voices[0], RATE).words
    assert len({word.text for word in words}) > 30 and words[-1].end > 19


def test_the_vocabulary_and_enrolled_names_are_spelled_as_given(whisper, data):
    call, asked = data / "varied" / "sample.flac", ("transcribe", "--asr", whisper)
    Path("terms.txt").write_text("# people\nDyanne\n", "utf-16")
    pemb("enroll", "--name=Sheelah", "team", data / "varied" / "KY25A_1.flac")
    plain = pemb(*asked, call).stdout
    helped = pemb(*asked, "--vocabulary=terms.txt", "--voices=team", call).stdout
    assert [(name in plain, name in helped) for name in ("Dyanne", "Sheelah")] == [
        (False, True)
    ] * 2
    assert "absent.txt" in refusal(*asked, "--vocabulary=absent.txt", call)
    many = ",".join(f"term{n}" for n in range(200))
    assert "too long" in pemb(*asked, "--vocabulary", many, call).stderr


def test_tracks_are_one_dialogue_under_the_names_of_their_files(whisper, voices):
    Path("call").mkdir()
    soundfile.write("call/Ann Lee.wav", voices[0], RATE)
    late = soxr.resample(np.pad(voices[1], (7 * RATE, 0)), RATE, 44_100)
    soundfile.write("call/bob.flac", np.c_[late, late], 44_100)
    soundfile.write("call/mute.wav", np.zeros(RATE), 8000)
    asked = "transcribe", "--asr", whisper, "--together"
    done = pemb(*asked, "--format=txt,docx", "--out=.", "--report=page", "call")
    text = Path("call.txt").read_text()
    assert re.findall(r"\[00:00:0(.)\] (.+?):", text) in (
        [("0", "Ann Lee"), (s, "bob")] for s in "67"
    )
    assert "mute: this track is silent" in done.stderr and Path("call.docx").exists()
    tracks = {file.stem: file for file in sorted(Path("call").iterdir())}
    assert pembtools.transcribe(tracks, asr=whisper) == text
    assert "does not go with --together" in refusal(*asked, "--num-speakers=2", "call")


def test_under_a_count_each_speaker_gets_words_or_a_warning(whisper, data):
    done = pemb("transcribe", "--asr", whisper, "--num-speakers=2", data / "varied/KY25A_1.flac")
    for speaker in ("spk1", "spk2"):
        assert (f"] {speaker}: " in done.stdout) != (f"{speaker} got no words" in done.stderr)


def test_a_short_answer_in_the_askers_turn_goes_to_its_own_voice():
    words = [Word(" Why?", 0, 0.5), Word(" No.", 0.6, 0.9), Word(" So.", 1, 1.5)]
    ann, bob = np.eye(2)
    passage = Passage(words, None, "en", [(0, ann), (1, bob), (2, 0.68 * ann + 0.73 * bob)])
    speakers = Speakers([Turn(0, 2, "ann"), Turn(3, 5, "bob")], [], {}, {"ann": ann, "bob": bob})
    assert [said.speaker for said in utterances_in([(passage, 0)], speakers)] == [
        "ann",
        "bob",
        "ann",
    ]
