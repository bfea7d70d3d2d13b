from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile
from helpers import pemb, refusal

from pembtools import read_rttm
from pembtools.training.simulation.conversations import SimulationOptions, simulate
from pembtools.training.simulation.speech_pool import SpeechPool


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
    for samples, turns in simulate(tone_pool(8), [], 4, SimulationOptions(30, 2, 3, overlap=0)):
        for start, end, speaker, _ in turns:
            if end - start > 1.5:
                second = samples[round(end * 16_000) - 16_000 :][:16_000]
                right.append(np.abs(np.fft.rfft(second)).argmax() == int(speaker))
    assert len(right) > 15
    assert np.mean(right) > 0.9


def test_conversations_vary_in_cast_turns_pauses_and_overlap():
    scripts = [
        turns for _, turns in simulate(tone_pool(40), [], 60, SimulationOptions(duration=10))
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
