"""The stages that listen to a whole recording before any x-vector is made."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pembtools.base.arrays import Array
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.audio.writer import write_audio
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.segmentation.local_speakers import Chunk
from pembtools.frontend.segmentation.segmenter import Segmenter
from pembtools.frontend.speech import vad
from pembtools.frontend.speech.regions import SpeechOptions, speech_regions
from pembtools.runtime.progress import progress
from pembtools.timeline import Region, Turn, merge_regions, speaker_name, true_runs

_DIP = 0.2  # seconds for which a voice may sink into the leakage between two syllables


@contextmanager
def dereverberated(audio: Audio, rate: int) -> Iterator[Audio]:
    from pembtools.frontend.audio.wpe import WpeOptions, dereverberate

    with tempfile.TemporaryDirectory(prefix="pemb-wpe-") as folder:
        blocks = _with_progress(audio.blocks(rate), audio, rate, "WPE")
        path = Path(folder, "clean.wav")
        write_audio(path, dereverberate(blocks, rate, WpeOptions()), rate, audio.channels)
        with open_audio(path) as result:
            yield result


def segment(segmenter: Segmenter, audio: Audio) -> list[Chunk]:
    return segmenter(_for_detector(audio, "local speakers"))


def detect_speech(audio: Audio, options: SpeechOptions) -> list[Region]:
    probabilities, seconds = vad.speech_probabilities(_for_detector(audio, "speech"))
    return speech_regions(probabilities, vad.STEP, seconds, options)


def channel_turns(audio: Audio, options: SpeechOptions) -> list[Turn]:
    """Where each channel holds speech that did not leak in. Its confidence is the detector's."""
    turns = []
    for channel, own in audio.own_sound.items():
        blocks = _for_detector(audio.only(channel), f"channel {channel}")
        probabilities, seconds = vad.speech_probabilities(blocks)
        sounding = merge_regions((true_runs(own) * audio.levels.step).tolist(), _DIP)
        gate = np.zeros(len(probabilities), np.float32)
        for start, end in sounding:
            gate[round(start / vad.STEP) : round(end / vad.STEP)] = 1
        for start, end in speech_regions(gate * probabilities, vad.STEP, seconds, options):
            heard = probabilities[int(start / vad.STEP) : int(end / vad.STEP) + 1]
            turns.append(Turn(start, end, speaker_name(channel), float(heard.mean())))
    return turns


def _for_detector(audio: Audio, label: str) -> Iterator[Array]:
    return _with_progress(audio.mono_blocks(vad.RATE), audio, vad.RATE, label)


def _with_progress(blocks: Iterable[Array], audio: Audio, rate: int, label: str) -> Iterator[Array]:
    with progress(None, label, "s", total=round(audio.seconds)) as bar:
        samples = 0
        for block in blocks:
            yield block
            samples += len(block)
            bar.update(samples // rate - bar.n)
