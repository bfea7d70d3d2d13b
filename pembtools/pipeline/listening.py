"""The stages that listen to a whole recording before any x-vector is made."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pembtools.base.arrays import Array, Vector
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.audio.writer import write_audio
from pembtools.formats.times.segments import Segment, by_channel
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.segmentation.local_speakers import Chunk, Segmentation
from pembtools.frontend.segmentation.segmenter import Segmenter
from pembtools.frontend.speech import vad
from pembtools.frontend.speech.regions import FOR_SEGMENTER, SpeechOptions, speech_regions
from pembtools.runtime.progress import stage
from pembtools.timeline import Region
from pembtools.turns.tidying import TurnRules


@contextmanager
def dereverberated(audio: Audio, rate: int) -> Iterator[Audio]:
    from pembtools.frontend.audio.wpe import WpeOptions, dereverberate

    with tempfile.TemporaryDirectory(prefix="pemb-wpe-") as folder:
        blocks = _with_progress(audio.blocks(rate), audio, rate, "dereverberation")
        path = Path(folder, "clean.wav")
        write_audio(path, dereverberate(blocks, rate, WpeOptions()), rate, audio.channels)
        with open_audio(path) as result:
            yield result


def segment(
    segmenter: Segmenter, audio: Audio, given: Sequence[Segment] | None = None
) -> list[Chunk]:
    """If all `given` speech is on one channel, only that is heard."""
    channels = by_channel(given or [])
    heard = audio.only(*channels) if len(channels) == 1 else audio
    return segmenter(_for_detector(heard, "segmentation"))


def find_speech(audio: Audio, local: Segmentation | None, rules: TurnRules) -> list[Region]:
    if local:
        return local.speech(FOR_SEGMENTER.with_pause(rules.min_pause))
    return detect_speech(audio, SpeechOptions().with_pause(rules.min_pause))


def detect_speech(audio: Audio, options: SpeechOptions) -> list[Region]:
    probabilities, seconds = speech_probabilities(audio)
    return speech_regions(probabilities, vad.STEP, seconds, options)


def speech_probabilities(audio: Audio) -> tuple[Vector, float]:
    return vad.speech_probabilities(_for_detector(audio, "speech"))


def _for_detector(audio: Audio, label: str) -> Iterator[Array]:
    return _with_progress(audio.mono_blocks(vad.RATE), audio, vad.RATE, label)


def _with_progress(blocks: Iterable[Array], audio: Audio, rate: int, label: str) -> Iterator[Array]:
    with stage(label, audio.seconds) as reached:
        samples = 0
        for block in blocks:
            yield block
            samples += len(block)
            reached(samples / rate)
