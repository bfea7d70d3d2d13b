from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from helpers import pemb

from pembtools.frontend.speech.regions import SpeechOptions, speech_regions
from pembtools.frontend.speech.vad import speech_probabilities


def test_probabilities_equal_silero_run_frame_by_frame(data):
    from silero_vad import load_silero_vad

    samples = soundfile.read(data / "kaldi" / "features" / "audio.wav", dtype="float32")[0]
    expected = load_silero_vad(onnx=True).audio_forward(torch.tensor(samples), 16_000)[0]
    ours, seconds = speech_probabilities(np.split(samples, [100, 700, 20_001]))
    np.testing.assert_allclose(ours, expected, atol=1e-4)
    assert seconds == len(samples) / 16_000


def test_regions_bridge_short_pauses_and_drop_blips_and_doubt():
    probabilities = np.repeat(
        [0, 0.9, 0, 0.9, 0, 0.9, 0, 0.4, 0], [25, 25, 3, 22, 25, 1, 25, 25, 5]
    )
    options = SpeechOptions(threshold=0.5, min_speech=0.1, min_pause=0.3, padding=0.1)
    assert speech_regions(probabilities, 0.032, 10, options) == [(0.7, 2.5)]


def test_silence_gets_a_warning_and_the_rest_is_done(data):
    speech = soundfile.read(data / "kaldi" / "features" / "audio.wav")[0]
    soundfile.write("talk.wav", np.pad(speech, 48_000), 16_000)
    soundfile.write("quiet.wav", np.zeros(32_000), 16_000)
    Path("wav.scp").write_text("quiet quiet.wav\ntalk cat talk.wav |\n")
    result = pemb("vad", "wav.scp")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert {row[1] for row in rows} == {"talk"}
    assert (float(rows[0][2]), float(rows[-1][3])) == pytest.approx((3.2, 6), abs=0.6)
    assert "warning: no speech in quiet" in result.stderr
    Path("segments").write_text(result.stdout)
    assert "warning: no speech in quiet" in pemb("extract-xvectors", ".", "out").stderr


def test_reference_regions_can_take_its_place():
    Path("wav.scp").write_text("r never-read.wav\n")
    Path("r.lab").write_text("1 2.5 speech\n")
    assert (
        pemb("vad", "--speech", "r.lab", "wav.scp").stdout == "r-00000100-00000250 r 1.000 2.500\n"
    )
