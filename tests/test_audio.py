import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import need

from pembtools import InputError
from pembtools.formats.audio import reader as audio_module
from pembtools.formats.audio.choice import Choice
from pembtools.formats.audio.reader import open_audio
from pembtools.frontend.audio.sound import SampleCursor


def tone(rate, hertz=440):
    return 0.4 * np.sin(2 * np.pi * hertz * np.arange(2 * rate) / rate)


def read(name, channel=None):
    with open_audio(name, Choice(channel)) as audio:
        return audio.mono(16_000)


def assert_close(samples, expected, tolerance=1e-3):
    assert abs(len(samples) - len(expected)) < 1100  # lossy codecs pad the end
    assert np.abs(samples[2000:30_000] - expected[2000:30_000]).max() < tolerance


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(audio_module, "BLOCK_FRAMES", 5000)


@pytest.mark.parametrize(
    ("rate", "kind", "subtype", "tolerance"),
    [
        (8000, "WAV", "PCM_16", 1e-3),
        (44_100, "WAV", "PCM_24", 1e-3),
        (48_000, "WAV", "FLOAT", 1e-3),
        (22_050, "FLAC", "PCM_16", 1e-3),
        (16_000, "NIST", "PCM_16", 1e-3),
        (8000, "NIST", "ULAW", 0.02),
        (44_100, "MP3", "MPEG_LAYER_III", 0.03),
        (48_000, "OGG", "OPUS", 0.03),
    ],
)
def test_any_format_and_rate_gives_the_same_tone(rate, kind, subtype, tolerance):
    soundfile.write("sound", tone(rate), rate, subtype, format=kind)
    assert_close(read("sound"), tone(16_000), tolerance)


def test_stereo_is_mixed_down_unless_a_channel_is_named():
    left, right = tone(16_000), tone(16_000, 700)
    soundfile.write("a.wav", np.c_[left, right], 16_000)
    assert_close(read("a.wav"), (left + right) / 2)
    assert_close(read("a.wav", 1), right)
    with pytest.raises(InputError, match="no channel 2"):
        read("a.wav", 2)


@pytest.mark.parametrize("claimed", [0, 100, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_piped_wav_is_read_whole_whatever_its_header_claims(claimed):
    soundfile.write("a.wav", tone(16_000), 16_000)
    raw = Path("a.wav").read_bytes()
    Path("a.wav").write_bytes(raw[:40] + struct.pack("<I", claimed) + raw[44:])
    assert_close(read("cat a.wav |"), tone(16_000))


def test_no_shell_reads_a_name():
    soundfile.write("a.wav", tone(48_000), 48_000)
    name = Path('it\'s $(touch hit) "a".m4a')
    subprocess.run([need("ffmpeg"), "-v", "error", "-i", "a.wav", "-c:a", "alac", name], check=True)
    assert_close(read(name), tone(16_000))
    assert not Path("hit").exists()


def test_real_opus_is_read_whole(data):
    bark = read(data / "noise" / "dog-bark-1-30226-A.opus")
    assert len(bark) / 16_000 == pytest.approx(5, abs=0.05)


def test_what_is_no_sound_is_an_error():
    soundfile.write("nan.wav", np.r_[np.zeros(8000), np.nan], 16_000, "FLOAT")
    Path("text.wav").write_text("no audio")
    causes = {
        "nan.wav": "NaN or infinity at 0.50 s",
        "text.wav": "not audio",
        "exit 4 |": "status 4",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name.strip(' |')}.*{cause}"):
            read(name)


def test_the_cursor_gives_overlapping_and_distant_slices():
    cursor = SampleCursor(np.split(np.arange(100), 10))
    for start, stop in [(3, 25), (3, 8), (20, 31), (77, 79), (95, 120), (130, 140)]:
        assert cursor.read(start, stop).tolist() == list(range(100))[start:stop]


@pytest.mark.parametrize("case", ["no header", "joined mp3", "joined ogg"])
def test_a_misstated_length_loses_nothing(case):
    samples = np.r_[np.random.default_rng(0).uniform(-0.5, 0.5, 16_000), np.zeros(64_000)]
    soundfile.write("a.wav", samples, 16_000)
    encode = f"{need('ffmpeg')} -v error -i a.wav -q:a 4"
    lines = {
        "no header": f"{encode} -f mp3 - > sound",
        "joined mp3": f"{encode} -t 2.5 a.mp3 && cat a.mp3 a.mp3 > sound",
        "joined ogg": f"for _ in 1 2; do {encode} -t 2.5 -f ogg -; done > sound",
    }
    subprocess.run(["bash", "-c", lines[case]], check=True)
    assert len(read("sound")) / 16_000 == pytest.approx(5, abs=0.4)
