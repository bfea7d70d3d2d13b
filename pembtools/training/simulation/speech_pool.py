"""Single-speaker speech, decoded once and kept ready for random draws."""

import logging
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pembtools.base.arrays import Array, Vector
from pembtools.errors import InputError
from pembtools.formats.kaldi.data_dir import read_utterances
from pembtools.frontend.features.log_mel import RATE
from pembtools.runtime.atomic import naming_failed_write
from pembtools.runtime.progress import counted, progress

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SpeechPool:
    """Utterances at unit power, in one memory-mapped scratch file."""

    samples: Array
    utterances: dict[str, list[slice]]

    @classmethod
    def read(cls, folder: Path) -> "SpeechPool":
        utterances: dict[str, list[slice]] = {}
        length = 0
        with tempfile.TemporaryFile() as scratch, naming_failed_write(tempfile.gettempdir()):
            for speaker, samples in progress(read_utterances(folder, RATE), "reading", "utt"):
                scratch.write(unit_power(samples).astype(np.float16).tobytes())
                utterances.setdefault(speaker, []).append(slice(length, length + len(samples)))
                length += len(samples)
            if not utterances:
                raise InputError(f"{folder}: holds no speech")
            scratch.flush()
            log.info("%s, %.2f hours", counted(len(utterances), "speaker"), length / RATE / 3600)
            return cls(np.memmap(scratch, np.float16, "r"), dict(sorted(utterances.items())))

    def seconds(self, speaker: str) -> float:
        return sum(span.stop - span.start for span in self.utterances[speaker]) / RATE

    def crop(self, speaker: str, length: int, rng: np.random.Generator) -> Vector:
        """A random stretch of one utterance, which is repeated if it is too short."""
        spans = self.utterances[speaker]
        ends = np.cumsum([span.stop - span.start for span in spans])
        span = spans[np.searchsorted(ends, rng.integers(ends[-1]), side="right")]
        return random_crop(self.samples[span], length, rng)


def random_crop(samples: Vector, length: int, rng: np.random.Generator) -> Vector:
    if len(samples) < length:
        return np.resize(np.roll(samples, rng.integers(len(samples))), length).astype(np.float32)
    start = rng.integers(len(samples) - length + 1)
    return np.asarray(samples[start : start + length], np.float32)


def unit_power(samples: Vector) -> Vector:
    return samples / (np.sqrt(np.mean(samples**2)) + np.float32(1e-9))
