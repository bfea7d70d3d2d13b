from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import pemb
from nara_wpe.utils import istft, stft
from nara_wpe.wpe import wpe
from scipy.signal import fftconvolve

from pembtools.frontend.audio import wpe as our_wpe
from pembtools.frontend.audio.wpe import WpeOptions, dereverberate


def run(samples, **options):
    return np.concatenate(
        list(dereverberate(np.array_split(samples, 7), 16_000, WpeOptions(**options)))
    )


def reverberate(dry, channels):
    time = np.arange(8000) / 16_000
    rooms = (
        0.04
        * np.random.default_rng(0).standard_normal((channels, 8000))
        * 10 ** (-3 * time / 0.6)
        * (time > 0.03)
    )
    rooms[:, 0] = 1
    return np.float32([fftconvolve(dry, room)[: len(dry)] for room in rooms]).T


@pytest.fixture
def dry(data):
    return (
        0.3
        * soundfile.read(sorted((data / "speech" / "dev" / "audio").glob("ls*"))[0], 8 * 16_000)[0]
    )


@pytest.mark.parametrize("channels", [1, 2])
def test_one_block_equals_nara_wpe(channels):
    wet = reverberate(0.1 * np.random.default_rng(1).standard_normal(40_000), channels)
    spectrum = wpe(
        stft(np.float64(wet.T), 512, 128).transpose(2, 0, 1), taps=30, delay=3, iterations=3
    )
    np.testing.assert_allclose(
        run(wet), istft(spectrum.transpose(1, 2, 0), 512, 128).T[:40_000], atol=1e-5
    )


def test_reverberated_speech_comes_closer_to_the_dry_signal(dry):
    wet = reverberate(dry, 2)
    assert np.linalg.norm(run(wet)[:, 0] - dry) < 10 ** (-3 / 20) * np.linalg.norm(wet[:, 0] - dry)


def test_blocks_that_disagree_are_joined_without_a_click(monkeypatch):
    gains = iter([1.0, 0.2, 1.0, 0.2, 1.0, 0.2])
    monkeypatch.setattr(our_wpe, "dereverberate_block", lambda samples, *_: next(gains) * samples)
    out = run(np.ones((100_000, 1), np.float32), block=2)
    assert len(out) == 100_000
    assert out.min() == pytest.approx(0.2)
    assert np.abs(np.diff(out[:, 0])).max() < 1e-3


def test_digital_silence_stays_finite_and_a_short_clip_passes_through():
    samples = np.float32(0.1 * np.random.default_rng(2).standard_normal((80_000, 1)))
    samples[10_000:50_000] = 0
    out = run(samples, block=3)
    assert out.shape == samples.shape
    assert np.abs(out).max() < 1
    assert np.array_equal(run(samples[:3000]), samples[:3000])
    assert not run(np.zeros((40_000, 1), np.float32)).any()


def test_the_command_takes_a_file_or_a_list():
    soundfile.write(
        "a b.wav", reverberate(0.1 * np.random.default_rng(3).standard_normal(20_000), 2), 8000
    )
    Path("wav.scp").write_text("x/y a b.wav\n")
    pemb("wpe", "--taps", 5, "--channel", 1, "a b.wav", "one.wav")
    pemb("wpe", "--taps", 5, "--channel", 1, "wav.scp", "out")
    recording, file = Path("out/wav.scp").read_text().split()
    samples, rate = soundfile.read(file)
    assert (recording, rate, samples.shape) == ("x/y", 16_000, (40_000,))
    assert np.array_equal(samples, soundfile.read("one.wav")[0])
