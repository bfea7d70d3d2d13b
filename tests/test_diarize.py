import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import der, pemb, refusal, speaker_counts

import pembtools


def voices(data):
    files = sorted((data / "speech" / "eval" / "audio").glob("ls*"))
    return [file for file in files if soundfile.info(file).duration > 15]


@pytest.fixture
def talk(data):
    """Two real speakers in turns of 5 s."""
    first, second = (
        soundfile.read(path, 15 * 16_000)[0].reshape(3, -1) for path in voices(data)[:2]
    )
    samples = np.stack([first, second], axis=1).ravel()
    soundfile.write("talk.wav", samples, 16_000)
    turns = [pembtools.Turn(5 * index, 5 * index + 5, "ab"[index % 2]) for index in range(6)]
    Path("ref.rttm").write_text(pembtools.format_rttm("talk", turns))
    return soundfile.read("talk.wav", dtype="int16")[0]


@pytest.mark.parametrize("extractor", ["builtin", "campplus"])
def test_two_speakers_are_told_apart_and_one_is_one(data, talk, extractor):
    option = (
        f"--extractor={extractor if extractor == 'builtin' else data / 'models' / 'campplus.onnx'}"
    )
    rttm = pemb("diarize", option, "--speech=ref.rttm", "talk.wav").stdout
    assert speaker_counts(rttm) == {"talk": 2}
    assert der(rttm) < 8
    assert set(speaker_counts(pemb("diarize", option, *voices(data)[2:4]).stdout).values()) == {1}


def test_silence_and_music_give_no_turns_and_cost_the_others_nothing(talk):
    time = np.arange(80_000) / 16_000
    soundfile.write(
        "music.wav",
        sum(0.1 * np.sin(2 * np.pi * hertz * time) for hertz in (262, 330, 392)),
        16_000,
    )
    soundfile.write("silence.wav", np.zeros(80_000), 16_000)
    soundfile.write("empty.wav", np.zeros(0), 16_000)
    result = pemb("diarize", "silence.wav", "music.wav", "empty.wav", "talk.wav")
    assert speaker_counts(result.stdout) == {"talk": 2}
    assert result.stderr.count("warning: no speech") == 3


def test_one_bad_file_does_not_cost_the_others(talk):
    Path("bad.wav").write_text("not audio")
    result = pemb("diarize", "bad.wav", "absent.wav", "talk.wav", status=1)
    assert result.stdout == pemb("diarize", "talk.wav").stdout
    assert "bad.wav: not audio" in result.stderr
    assert "2 of 3 recordings failed" in result.stderr


def test_awkward_and_repeated_names_get_safe_ids(talk):
    names = ["my 'big' $talk.wav", "touch hit |", "talk.flac", "किला(1).wav"]
    for name in names:
        shutil.copy("talk.wav", name)
    found = speaker_counts(pemb("diarize", "--num-speakers=3", "talk.wav", *names).stdout)
    assert found == dict.fromkeys(["talk", "my__big___talk", "touch_hit__", "talk-2", "किला(1)"], 3)
    assert not Path("hit").exists()


def test_speech_shorter_than_a_window_is_labelled(talk):
    turns = pembtools.diarize("talk.wav", speech=[(1, 1.02), (2, 2.4)])
    assert [turn[:2] for turn in turns] == [(1, 1.02), (2, 2.4)]


def test_json_a_list_a_path_and_an_array_all_agree(talk):
    Path("wav.scp").write_text("talk cat talk.wav |\n")
    listed = json.loads(pemb("diarize", "--json", "wav.scp").stdout)["recordings"]["talk"]
    turns = pembtools.diarize(Path("talk.wav"))
    assert turns == pembtools.diarize(np.c_[talk, talk], 16_000)
    assert listed == [pytest.approx(turn._asdict(), abs=1e-3) for turn in turns]
    with pytest.raises(pembtools.InputError, match="sample_rate"):
        pembtools.diarize(talk)


def test_the_kept_folder_gives_the_same_turns_step_by_step(talk):
    rttm = pemb("diarize", "--keep=kept", "--confidence", "talk.wav").stdout
    first = pemb("ahc", "--dir=kept").stdout
    steps = pemb("resegment", "--dir=kept", "--confidence", stdin=first).stdout
    Path("whole.rttm").write_text(rttm)
    assert der(steps, "whole.rttm") == pytest.approx(0, abs=1e-6)


def test_dereverberation_keeps_the_speakers(talk):
    assert {turn.speaker for turn in pembtools.diarize(talk[:320_000], 16_000, wpe=True)} == {
        "spk1",
        "spk2",
    }


def test_a_model_for_another_extractor_is_refused(talk, work):
    assert "dimension 96, but the model takes 16" in refusal(
        "diarize", "--model=final.pemb", "talk.wav"
    )


def test_keep_overwrites_no_work_of_others_and_no_results_with_nothing(talk, work):
    assert "--keep would overwrite" in refusal("diarize", "--keep=.", "talk.wav")
    pemb("diarize", "--keep=kept", "talk.wav")
    before = Path("kept/xvector.ark").read_bytes()
    refusal("diarize", "--keep=kept", "typo.wav")
    assert Path("kept/xvector.ark").read_bytes() == before


def test_regions_of_other_recordings_are_refused(talk):
    Path("wav.scp").write_text("other talk.wav\n")
    for command in (("diarize", "wav.scp"), ("vad", "wav.scp"), ("extract-xvectors", ".", "out")):
        assert "has regions for talk, but none for other" in refusal(*command, "--speech=ref.rttm")
