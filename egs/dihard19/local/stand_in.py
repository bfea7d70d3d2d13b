"""A small synthetic corpus in the LDC's layout: eSpeak NG's voices in simulated conversations."""

import ctypes
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soxr

from pembtools import InputError, Turn, format_rttm
from pembtools.base.arrays import Vector
from pembtools.formats.audio.writer import write_audio
from pembtools.formats.kaldi.data_dir import write_labelled_dir
from pembtools.frontend.features.log_mel import RATE
from pembtools.runtime.atomic import write_file
from pembtools.timeline import TOUCHING, merge_regions
from pembtools.training.simulation.conversations import SimulationOptions, simulate
from pembtools.training.simulation.speech_pool import SpeechPool, unit_power
from pembtools.training.simulation.surroundings import Surroundings

# Voices and conversations of each set. No voice is in two sets.
SETS = {"train": (64, 36), "dev": (14, 4), "eval": (14, 4)}
SECONDS = 40.0
WORDS = (
    "the a our their every some morning river window garden teacher engine market letter bridge "
    "winter yellow quiet heavy early simple strange opens carries follows measures remembers "
    "builds changes under beside after through never often slowly together question journey"
)
_SYNCHRONOUS, _WORDS_PER_MINUTE, _PITCH = 2, 1, 3  # from eSpeak NG's speak_lib.h


class Synthesiser:
    def __init__(self) -> None:
        try:
            import espeakng_loader
        except ImportError as error:
            raise InputError("the synthetic corpus needs: pip install espeakng-loader") from error
        data = Path(espeakng_loader.get_data_path())
        self.variants = sorted(path.name for path in (data / "voices" / "!v").iterdir())
        self._library = ctypes.CDLL(espeakng_loader.get_library_path())
        self._rate = self._library.espeak_Initialize(_SYNCHRONOUS, 0, bytes(data), 0)
        self._library.espeak_ng_SetRandSeed(ctypes.c_long(1))  # It would take the time of day.
        self._chunks: list[bytes] = []
        signature = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
        self._callback = signature(self._receive)
        self._library.espeak_SetSynthCallback(self._callback)

    def say(self, text: str, variant: str, pitch: int) -> Vector:
        self._library.espeak_SetVoiceByName(f"en-us+{variant}".encode())
        self._library.espeak_SetParameter(_WORDS_PER_MINUTE, 160, 0)
        self._library.espeak_SetParameter(_PITCH, pitch, 0)
        self._chunks.clear()
        self._library.espeak_Synth(
            text.encode(), ctypes.c_size_t(len(text) + 1), 0, 0, 0, 0, None, None
        )
        samples = np.frombuffer(b"".join(self._chunks), np.int16).astype(np.float32)
        return unit_power(soxr.resample(np.trim_zeros(samples), self._rate, RATE))

    def _receive(self, samples: int | None, count: int, _events: int | None) -> int:
        if samples and count > 0:
            self._chunks.append(ctypes.string_at(samples, 2 * count))
        return 0


def make_stand_in(folder: Path) -> list[Path]:
    """A data directory for training, and dev and eval as the LDC would ship them."""
    synthesiser, rng = Synthesiser(), np.random.default_rng(0)
    unused = rng.permutation(synthesiser.variants).tolist()
    for seed, (name, (voices, count)) in enumerate(SETS.items()):
        pool = _speak(synthesiser, [unused.pop() for _ in range(voices)], rng)
        options = SimulationOptions(SECONDS, min_speakers=2, max_speakers=4, overlap=0.1, seed=seed)
        root = folder / name if name == "train" else folder / name / "data" / "single_channel"
        sources, reference, uem = {}, {}, []
        for number, (samples, turns) in enumerate(
            simulate(pool, Surroundings(), count, options), 1
        ):
            recording = f"DH_{number:04d}"
            sources[recording], reference[recording] = root / "flac" / f"{recording}.flac", turns
            write_audio(sources[recording], [samples], RATE)
            uem.append(f"{recording} 1 0.000 {len(samples) / RATE:.3f}\n")
        if name == "train":
            write_labelled_dir(root, sources, reference)
        else:
            _write_ldc_labels(root, reference, uem)
    return [folder / name for name in SETS]


def _speak(
    synthesiser: Synthesiser, variants: Sequence[str], rng: np.random.Generator
) -> SpeechPool:
    parts: list[Vector] = []
    utterances: dict[str, list[slice]] = {}
    length = 0
    for variant in variants:
        pitch, speaker = int(rng.integers(25, 76)), variant.replace(" ", "_")
        for _ in range(6):
            parts.append(synthesiser.say(" ".join(rng.choice(WORDS.split(), 10)), variant, pitch))
            utterances.setdefault(speaker, []).append(
                slice(length, length := length + len(parts[-1]))
            )
    return SpeechPool(np.concatenate(parts), utterances)


def _write_ldc_labels(root: Path, reference: dict[str, list[Turn]], uem: list[str]) -> None:
    for recording, turns in reference.items():
        speech = merge_regions(((turn.start, turn.end) for turn in turns), TOUCHING)
        labels = "".join(f"{start:.3f} {end:.3f} speech\n" for start, end in speech)
        write_file(root / "sad" / f"{recording}.lab", labels)
        write_file(root / "rttm" / f"{recording}.rttm", format_rttm(recording, turns))
    write_file(root / "uem" / "all.uem", "".join(uem))
