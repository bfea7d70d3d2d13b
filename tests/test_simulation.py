from itertools import pairwise
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import soundfile
from helpers import pemb, refusal

from pembtools import read_rttm
from pembtools.training.simulation import degradation
from pembtools.training.simulation.conversations import SimulationOptions, simulate
from pembtools.training.simulation.speech_pool import SpeechPool
from pembtools.training.simulation.surroundings import Surroundings


def tone_pool(speakers):
    """Each speaker is a tone of its own, so the mix shows who really talks when."""
    time = np.arange(20 * 16_000) / 16_000
    tones = [2**0.5 * np.sin(2 * np.pi * (500 + 250 * k) * time) for k in range(speakers)]
    spans = {
        str(500 + 250 * k): [slice(k * len(time), (k + 1) * len(time))] for k in range(speakers)
    }
    return SpeechPool(np.concatenate(tones), spans)


def test_the_labels_say_who_is_heard():
    right = []
    for samples, turns in simulate(
        tone_pool(8), Surroundings(), 4, SimulationOptions(30, 2, 3, overlap=0)
    ):
        for start, end, speaker, _ in turns:
            if end - start > 1.5:
                second = samples[round(end * 16_000) - 16_000 :][:16_000]
                right.append(np.abs(np.fft.rfft(second)).argmax() == int(speaker))
    assert len(right) > 15
    assert np.mean(right) > 0.9


def test_conversations_vary_in_cast_turns_pauses_and_overlap():
    scripts = [
        turns
        for _, turns in simulate(tone_pool(40), Surroundings(), 60, SimulationOptions(duration=10))
    ]
    lengths = np.array([turn.end - turn.start for turns in scripts for turn in turns])
    gaps = np.array([b.start - a.end for turns in scripts for a, b in pairwise(turns)])
    assert {len({turn.speaker for turn in turns}) for turns in scripts} == set(range(1, 9))
    assert lengths.min() < 0.4 and lengths.max() > 8
    assert 0.1 < np.mean(gaps < 0) < 0.3 < np.mean(gaps > 0)


def test_a_seed_repeats_a_data_directory(speech, data):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        pemb("simulate", "--seed", seed, "--duration", 10, speech, folder)
    sound = {folder: Path(folder, "audio/sim00001.flac").read_bytes() for folder in "abc"}
    assert sound["a"] == sound["b"] != sound["c"]
    sources, reference = (
        dict(map(str.split, Path("a/wav.scp").read_text().splitlines())),
        read_rttm("a/ref.rttm"),
    )
    assert sources.keys() == reference.keys()
    assert all(
        turns[-1].end < soundfile.info(sources[name]).duration for name, turns in reference.items()
    )
    assert "would overwrite" in refusal("simulate", speech, speech)


@pytest.mark.parametrize("codec", get_args(degradation.Codec))
def test_a_codec_keeps_the_telephone_band_and_nothing_above(codec):
    time = np.arange(16_000) / 16_000
    tones = np.float32(np.sin(2 * np.pi * 700 * time) + np.sin(2 * np.pi * 6000 * time))
    levels = np.abs(np.fft.rfft(degradation.through_codec(tones, codec))) / 8000
    assert levels[700] == pytest.approx(1, abs=0.2)
    assert levels[6000] < 0.01


def test_a_measured_room_starts_at_its_peak_and_keeps_its_echo():
    response = np.zeros(4000)
    response[[500, 2100]] = 0.9, 0.3
    Path("rooms").mkdir()
    soundfile.write("rooms/hall.wav", response, 16_000)
    rng = np.random.default_rng(0)
    seat = Surroundings.read(None, None, Path("rooms")).room(0.5, rng).seat(6, rng)
    assert seat[0] == 1
    assert np.abs(seat[1:]).argmax() == pytest.approx(1600, rel=0.16)
    assert 20 * np.log10(np.linalg.norm(seat[1:])) == pytest.approx(-6, abs=0.01)


@pytest.mark.parametrize("option", ["--rooms", "--music"])
def test_rooms_and_music_are_heard_and_an_empty_folder_is_refused(speech, data, option):
    size = "--duration=3", "--conversations=12"
    pemb("simulate", *size, speech, "plain")
    pemb("simulate", *size, option, data / option[2:], speech, "more")
    plain, more = (sorted(Path(name, "audio").iterdir()) for name in ("plain", "more"))
    assert [file.read_bytes() for file in plain] != [file.read_bytes() for file in more]
    Path("empty").mkdir()
    assert "empty: holds no audio files" in refusal("simulate", option, "empty", speech, "none")


def test_an_interrupted_run_leaves_no_old_labels_on_new_audio(speech, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    line = "simulate", "--conversations=1", "--duration=10", speech, "out"
    pemb(*line)
    monkeypatch.setattr("pembtools.formats.kaldi.data_dir.write_labelled_dir", interrupted)
    pemb(*line, "--seed=1", status=130)
    assert [path.name for path in Path("out").iterdir()] == ["audio"]
