"""Whisper, through faster-whisper."""

import logging
import os
from collections.abc import Iterator
from pathlib import Path

from pembtools.base.arrays import Vector
from pembtools.errors import InputError
from pembtools.nets.hub import fetch_folder
from pembtools.nets.onnx_net import wants_gpu
from pembtools.runtime.threads import thread_count
from pembtools.transcripts.cues import Word

log = logging.getLogger(__name__)

RATE = 16_000
DEFAULT = "small"

_FILES = ("model.bin", "tokenizer.json", "config.json", "preprocessor_config.json", "vocabulary.*")
_SIZES = ("tiny", "base", "small", "medium")
_REPOSITORIES = {
    name: f"Systran/faster-whisper-{name}"
    for name in (*_SIZES, *(f"{size}.en" for size in _SIZES), "large-v2", "large-v3")
}


def check_installed() -> None:
    try:
        import faster_whisper  # noqa: F401
    except ImportError as error:
        raise InputError(
            'recognising speech needs faster-whisper: pip install "pembtools[transcribe]", or '
            '".[transcribe]" in a clone'
        ) from error


class Recogniser:
    def __init__(self, name: str, language: str | None, device: str) -> None:
        check_installed()
        from ctranslate2 import get_cuda_device_count
        from faster_whisper import WhisperModel, available_models

        source = name
        if not Path(name).is_dir():
            if name in _REPOSITORIES or (name.count("/") == 1 and not Path(name).parent.is_dir()):
                source = os.fspath(fetch_folder(_REPOSITORIES.get(name, name), _FILES))
            elif name not in available_models():
                known = ", ".join(available_models())
                raise InputError(f"{name}: no such recogniser folder; the known names are {known}")
        gpu = wants_gpu(device, get_cuda_device_count() > 0, "the recogniser finds no GPU")
        where = (
            {"device": "cpu", "compute_type": "int8"}
            if gpu is None
            else {"device": "cuda", "device_index": gpu}
        )
        try:
            self._model = WhisperModel(source, cpu_threads=thread_count(), **where)
        except Exception as error:  # CTranslate2's errors and the hub's have no common base.
            raise InputError(
                f"{name}: faster-whisper cannot load it; a folder must be in CTranslate2's format, "
                f"which ct2-transformers-converter writes ({error})"
            ) from error
        if language is not None and language not in self._model.supported_languages:
            known = " ".join(self._model.supported_languages)
            raise InputError(f"language: {name} does not know {language!r}; it knows {known}")
        self.language = language

    def __call__(self, samples: Vector, language: str | None) -> tuple[list[list[Word]], str]:
        """The words of each segment of a clip, and the language: the given one, or else its own."""
        segments, found = self._model.transcribe(
            samples, language, word_timestamps=True, condition_on_previous_text=False
        )
        return [list(_words(segment.words)) for segment in segments], found.language


def _words(words: list[object]) -> Iterator[Word]:
    for word in map(vars, words):
        yield Word(
            word["word"], float(word["start"]), float(word["end"]), float(word["probability"])
        )
